"""A rig's routes, one request to each."""

from pathlib import Path, PureWindowsPath
from typing import Any, cast
from urllib.parse import quote

from cardioloop.client.answers import Analysis, Experiment, Gate, Generator, Limit, Status, Stimulator
from cardioloop.client.api import Api, Json
from cardioloop.client.event_fields import Event
from cardioloop.client.recordings import FilePath, RemoteRecording, upload
from cardioloop.errors import UserError

Setting = float | str | None
Script = Json | FilePath
"""A dictionary, the path of a TOML or JSON file, or the lines of one."""


class RigCommands:
    """A command returns the new state of what it acts on; docs/rest.md lists the fields."""

    def __init__(self, api: Api, name: str) -> None:
        self.name = name
        self._api = api
        self._path = f"/rigs/{quote(name, safe='')}"

    def __repr__(self) -> str:
        return f"<rig {self.name!r} at {self._api.url}>"

    def status(self) -> Status:
        return cast(Status, self._api.request("GET", self._path))

    def events(self, kind: str | None = None, since_s: float | None = None, source: str | None = None) -> list[Event]:
        """The events so far, from stream time `since_s` on, oldest first. A further `source` has its own time axis."""
        return list(self._get("events", kind=kind, since_s=since_s, source=source))

    def trends(self, *names: str, span_s: float | None = None) -> Json:
        """The `mean`, `min` and `max` of these measures, or of all, over the last `span_s` or the whole run."""
        return dict(self._get("trends", name=names or None, span_s=span_s))

    def comment(self, text: str) -> Event:
        return cast(Event, self._post("comments", {"text": text}))

    def start_recording(self) -> Path:
        """The file, on the recorder's computer."""
        return Path(self._post("recording/start")["path"])

    def stop_recording(self) -> Path:
        """The finished file, on the recorder's computer."""
        return Path(self._post("recording/stop")["path"])

    def recordings(self) -> list[Json]:
        """The files in this rig's folder, newest first."""
        return list(self._get("recordings"))

    def recorded(self, name: FilePath) -> RemoteRecording:
        """One of `recordings`, by its name or by the path that the recorder gave."""
        # The recorder's computer need not be of our kind, and Windows paths split at either slash.
        return RemoteRecording(self._api, self._path, PureWindowsPath(name).name)

    def upload(self, file: FilePath, name: str | None = None) -> RemoteRecording:
        """Copy a file of ours into this rig's folder. A name that is taken is refused."""
        return upload(self._api, self._path, Path(file), name or Path(file).name)

    def arm(self) -> Stimulator:
        return cast(Stimulator, self._post("stimulator/arm"))

    def disarm(self) -> Stimulator:
        return cast(Stimulator, self._post("stimulator/disarm"))

    def start_pacing(self, protocol: str, *, amplitude_ma: float, **settings: Setting) -> Stimulator:
        """For example `start_pacing("fixed", amplitude_ma=2, rate_hz=3, duration_s=10)`."""
        body = {"protocol": protocol, "amplitude_ma": amplitude_ma, **settings}
        return cast(Stimulator, self._post("stimulator/start", body))

    def preview_pacing(self, protocol: str, *, amplitude_ma: float, **settings: Setting) -> Json:
        """The pulses that `start_pacing` would give, or its refusal. Nothing is played."""
        return dict(self._post("stimulator/preview", {"protocol": protocol, "amplitude_ma": amplitude_ma, **settings}))

    def stop_pacing(self) -> Stimulator:
        return cast(Stimulator, self._post("stimulator/stop"))

    def start_gate(self, **settings: Setting) -> Gate:
        """For example `start_gate(mode="r-wave", width_ms=10)`."""
        return cast(Gate, self._post("gate/start", settings))

    def preview_gate(self, **settings: Setting) -> Json:
        """Where the pulse of `start_gate` would fall in the present cycle."""
        return dict(self._post("gate/preview", settings))

    def stop_gate(self) -> Gate:
        return cast(Gate, self._post("gate/stop"))

    def start_generator(self, **wave: Setting) -> Generator:
        """For example `start_generator(shape="sine", frequency_hz=5)`."""
        return cast(Generator, self._post("generator/start", wave))

    def preview_generator(self, **wave: Setting) -> Json:
        return dict(self._post("generator/preview", wave))

    def stop_generator(self) -> Generator:
        return cast(Generator, self._post("generator/stop"))

    def experiment(self) -> Experiment:
        """The one that is running, or else the last."""
        return cast(Experiment, self._get("experiment"))

    def check_experiment(self, script: Script) -> Experiment:
        """The steps as they would run, or a UserError with the mistakes."""
        return self._post_script("check", script)

    def start_experiment(self, script: Script) -> Experiment:
        """It runs on the rig's computer, and goes on if this program ends."""
        return self._post_script("start", script)

    def abort_experiment(self) -> Experiment:
        return cast(Experiment, self._post("experiment/abort"))

    def alarm_limits(self) -> dict[str, Limit]:
        """The limits that are set. The alarms themselves are `limit_alarms` in the status."""
        return dict(self._get("alarms"))

    def change_alarm_limits(self, **limits: Limit | None) -> dict[str, Limit]:
        """For example `change_alarm_limits(heart_rate_bpm={"low": 60, "high": 140})`. None removes a reading's."""
        return dict(self._patch("alarms", limits))

    def change_filters(self, **changes: Setting) -> Json:
        """For example `change_filters(notch="auto", low_pass_hz=100)`. None turns a filter off."""
        return dict(self._patch("filters", changes))

    def overrule_his(self, **choices: Setting) -> Analysis:
        """For example `overrule_his(channel=27, pacing_channel=28)`. None makes a choice automatic again."""
        return cast(Analysis, self._patch("his", choices))

    def adjust_analysis(self, source: str = "main", /, **changes: object) -> Analysis:
        """For example `adjust_analysis("basket", broken=["C4"])`. The status lists what can be changed."""
        return cast(Analysis, self._patch(f"sources/{quote(source, safe='')}/analysis", changes))

    def change_virtual_heart(self, **changes: float | str) -> Json:
        """For example `change_virtual_heart(rhythm="vt", rate_bpm=200)`."""
        return dict(self._patch("virtual-heart", changes))

    def _get(self, route: str, **query: Any) -> Any:
        return self._api.request("GET", f"{self._path}/{route}", query=query)

    def _post(self, route: str, body: Json | None = None) -> Any:
        return self._api.request("POST", f"{self._path}/{route}", body)

    def _post_script(self, action: str, script: Script) -> Experiment:
        if isinstance(script, dict):
            return cast(Experiment, self._post(f"experiment/{action}", script))
        try:
            content = script.encode() if isinstance(script, str) and "\n" in script else Path(script).read_bytes()
        except OSError as error:
            raise UserError(f"{script} cannot be read ({error.strerror}). Check its path.") from error
        # The API tells TOML from JSON by the content.
        path, headers = f"{self._path}/experiment/{action}", {"Content-Type": "application/toml"}
        return cast(Experiment, self._api.request("POST", path, content=content, headers=headers))

    def _patch(self, route: str, body: Json) -> Any:
        return self._api.request("PATCH", f"{self._path}/{route}", body)
