"""A file in a rig's folder of recordings."""

import os
import time
from collections.abc import Callable, Iterable, Sequence
from email.message import Message
from pathlib import Path
from typing import Any
from urllib.parse import quote

import httpx

from cardioloop.client.api import Api, Json
from cardioloop.client.event_fields import Event
from cardioloop.client.waiting import persist
from cardioloop.errors import UserError, WrongState

FilePath = str | os.PathLike[str]
_JOB_POLL_S = 0.2


class RemoteRecording:
    """Its times count from its first sample. docs/console/recordings.md lists the fields of the answers."""

    def __init__(self, api: Api, rig_path: str, name: str) -> None:
        self.name = name
        self._api = api
        self._path = f"{rig_path}/recordings/{_segment(name)}"
        # The first request reads the file through, which takes as long as the file is large.
        self._unhurried = httpx.Timeout(api.timeout_s, read=None)

    def __repr__(self) -> str:
        return f"<recording {self.name!r} at {self._api.url}>"

    def describe(self) -> Json:
        return dict(self._get(""))

    def read_again(self, **reading: float | str) -> Json:
        """Say what the file does not, as in `read_again(rate_hz=1000, unit="mV")`. Gives the new description."""
        self._api.request("POST", f"{self._path}/index", reading or None)
        return self.describe()

    def outline(
        self, start_s: float = 0.0, end_s: float | None = None, points: int = 2000, channels: Sequence[int | str] = ()
    ) -> Json:
        """The `min` and `max` of each channel in about `points` columns. For every sample, download it and read it."""
        chosen = channels if isinstance(channels, str) else ",".join(map(str, channels))
        return dict(self._get("/samples", start_s=start_s, end_s=end_s, points=points, channels=chosen))

    def events(self, *kinds: str, start_s: float = 0.0, end_s: float | None = None) -> list[Event]:
        return list(self._get("/events", kind=",".join(kinds), start_s=start_s, end_s=end_s))

    def download(self, to: FilePath = ".", format: str | None = None) -> Path:
        """Save it as the file `to`, or in that folder. `format` exports it first, as in `download(format="edf")`."""
        return self._save("/download", Path(to), format=format)

    def export(self, format: str) -> Json:
        """Have an export made for `download`. The answer's `notes` say what the format could not keep."""
        path = f"{self._path}/exports/{_segment(format)}"
        self._api.request("POST", path)
        return self._finished("export", lambda: self._api.request("GET", path))

    def analyse(self, **choices: Any) -> Json:
        """Analyse it on the rig's computer, and wait. The answer has the `summary`, and the names of the `files`."""
        self.start_analysis(**choices)
        return self._finished("analysis", self.analysis)

    def start_analysis(self, **choices: Any) -> Json:
        """For example `start_analysis(species="pig", channel="II")`."""
        return dict(self._api.request("POST", f"{self._path}/analysis", choices))

    def analysis(self) -> Json:
        return dict(self._get("/analysis"))

    def stop_analysis(self) -> Json:
        return dict(self._api.request("DELETE", f"{self._path}/analysis"))

    def download_result(self, file: str, to: FilePath = ".") -> Path:
        """Save one of the analysis's `files`, such as `report.html`."""
        return self._save(f"/results/{_segments(file)}", Path(to))

    def download_experiment_file(self, file: str, to: FilePath = ".") -> Path:
        """Save one of the description's `experiment_files`."""
        return self._save(f"/experiments/{_segments(file)}", Path(to))

    def remove(self) -> None:
        """Remove an upload and its results. What a rig recorded cannot be removed."""
        self._api.request("DELETE", self._path)

    def _get(self, route: str, **query: Any) -> Any:
        return self._api.request("GET", self._path + route, query=query, timeout=self._unhurried)

    def _finished(self, job: str, fetch: Callable[[], Json]) -> Json:
        while (state := persist(fetch, self._api.patience_s))["state"] in ("waiting", "running"):
            time.sleep(_JOB_POLL_S)
        if state["state"] == "failed":
            raise UserError(state["error"])
        if state["state"] != "done":
            raise WrongState(f"The {job} of {self.name} was stopped before it finished. Start it again.")
        return state

    def _save(self, route: str, to: Path, **query: Any) -> Path:
        with self._api.open("GET", self._path + route, query=query, timeout=self._unhurried) as response:
            if to.is_dir():
                header = Message()
                header["Content-Disposition"] = response.headers.get("Content-Disposition", "")
                to /= Path(header.get_filename(self.name)).name
            _write_new(to, response.iter_bytes())
        return to


def upload(api: Api, rig_path: str, file: Path, name: str) -> RemoteRecording:
    try:
        with file.open("rb") as content:
            api.request("PUT", f"{rig_path}/recordings/{_segment(name)}", content=content)
    except OSError as error:
        raise UserError(f"{file} cannot be read ({error.strerror}). Check its path.") from error
    return RemoteRecording(api, rig_path, name)


def _segment(name: str) -> str:
    """Dots alone would lead a URL to another route."""
    if not name.strip("."):
        raise UserError(f"{name!r} is not the name of a file. Take one from the list.")
    return quote(name, safe="")


def _segments(path: str) -> str:
    return "/".join(map(_segment, path.split("/")))


def _write_new(path: Path, chunks: Iterable[bytes]) -> None:
    """Overwrites nothing, and leaves nothing if it is cut short."""
    try:
        file = path.open("xb")
    except OSError as error:
        raise UserError(f"{path} cannot be written ({error.strerror}). Give another name or folder.") from error
    try:
        with file:
            file.writelines(chunks)
    except BaseException:
        path.unlink()
        raise
