"""Watch and drive running rigs from Python, through the REST API."""

import weakref
from pathlib import Path
from typing import Any, Self
from urllib.parse import quote

import httpx

from cardioloop.bus.commands import CommandFailed, Unavailable
from cardioloop.errors import UserError, WrongState, suggest

__all__ = ["Connection", "RemoteRig", "Unavailable", "connect"]

Json = dict[str, Any]
_ERRORS: dict[int, type[Exception]] = {409: WrongState, 503: Unavailable}


def connect(url: str = "http://127.0.0.1:8000", timeout_s: float = 15.0) -> "Connection":
    """The API at `url`. Nothing is sent until it is first used."""
    return Connection(url, timeout_s)


class Connection:
    """One API, with its rigs. A refusal is a UserError or a WrongState, and no answer is Unavailable."""

    def __init__(self, url: str, timeout_s: float) -> None:
        self.url = (url if "://" in url else f"http://{url}").rstrip("/").removesuffix("/api/v1")
        try:
            base = httpx.URL(f"{self.url}/api/v1")
        except httpx.InvalidURL:
            base = httpx.URL()
        if base.scheme not in ("http", "https") or not base.host or not url:
            raise UserError(f"{url!r} is not the address of an API. Write it as http://localhost:8000.")
        # A lab's proxy settings must not catch requests to a rig.
        self._http = httpx.Client(base_url=base, timeout=timeout_s, trust_env=False)
        self._close = weakref.finalize(self, self._http.close)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._close()

    def rigs(self) -> list[Json]:
        """The status of every rig."""
        return list(self.request("GET", "/rigs"))

    def rig(self, name: str) -> "RemoteRig":
        names = [status["name"] for status in self.rigs()]
        if name not in names:
            raise UserError(f"There is no rig {name!r} at {self.url}. {suggest(name, names)}")
        return RemoteRig(self, name)

    def request(self, method: str, path: str, body: Json | None = None, query: Json | None = None) -> Any:
        """The answer of any route under /api/v1."""
        try:
            request = self._http.build_request(method, path, json=body, params=query)
        except (TypeError, ValueError) as error:
            raise UserError(f"{body!r} cannot be sent. Use plain text and finite numbers.") from error
        try:
            response = self._http.send(request)
        except httpx.TransportError as error:
            raise Unavailable(f"No answer from {self.url} ({error}). Is cardioloop running there?") from error
        try:
            answer = response.json()
        except ValueError as error:
            raise Unavailable(f"{self.url} did not answer as a cardioloop API: {response.status_code}.") from error
        if response.is_success:
            return answer
        kind = _ERRORS.get(response.status_code, UserError if response.is_client_error else CommandFailed)
        raise kind(answer.get("detail", answer) if isinstance(answer, dict) else answer)


class RemoteRig:
    """One running rig. A command returns the new state of what it acts on; docs/rest.md lists the fields."""

    def __init__(self, connection: Connection, name: str) -> None:
        self.name = name
        self._connection = connection
        self._path = f"/rigs/{quote(name, safe='')}"

    def __repr__(self) -> str:
        return f"<rig {self.name!r} at {self._connection.url}>"

    def status(self) -> Json:
        return dict(self._connection.request("GET", self._path))

    def events(self, kind: str | None = None, since_s: float | None = None) -> list[Json]:
        """The events from stream time `since_s` on, oldest first."""
        query = {key: value for key, value in {"kind": kind, "since_s": since_s}.items() if value is not None}
        return list(self._connection.request("GET", f"{self._path}/events", query=query))

    def comment(self, text: str) -> Json:
        return self._post("comments", {"text": text})

    def start_recording(self) -> Path:
        """The file, on the recorder's computer."""
        return Path(self._post("recording/start")["path"])

    def stop_recording(self) -> Path:
        """The finished file, on the recorder's computer."""
        return Path(self._post("recording/stop")["path"])

    def arm(self) -> Json:
        return self._post("stimulator/arm")

    def disarm(self) -> Json:
        return self._post("stimulator/disarm")

    def start_pacing(self, protocol: str, *, amplitude_ma: float, **settings: float | str | None) -> Json:
        """For example `start_pacing("fixed", amplitude_ma=2, rate_hz=3, duration_s=10)`."""
        return self._post("stimulator/start", {"protocol": protocol, "amplitude_ma": amplitude_ma, **settings})

    def stop_pacing(self) -> Json:
        return self._post("stimulator/stop")

    def start_gate(self, **settings: float | str | None) -> Json:
        """For example `start_gate(mode="r-wave", width_ms=10)`."""
        return self._post("gate/start", settings)

    def stop_gate(self) -> Json:
        return self._post("gate/stop")

    def change_filters(self, **changes: float | str | None) -> Json:
        """For example `change_filters(notch="auto", low_pass_hz=100)`. None turns a filter off."""
        return dict(self._connection.request("PATCH", f"{self._path}/filters", changes))

    def overrule_his(self, **choices: float | str | None) -> Json:
        """For example `overrule_his(channel=27, pacing_channel=28)`. None makes a choice automatic again."""
        return dict(self._connection.request("PATCH", f"{self._path}/his", choices))

    def change_virtual_heart(self, **changes: float | str) -> Json:
        """For example `change_virtual_heart(rhythm="vt", rate_bpm=200)`."""
        return dict(self._connection.request("PATCH", f"{self._path}/virtual-heart", changes))

    def _post(self, route: str, body: Json | None = None) -> Json:
        return dict(self._connection.request("POST", f"{self._path}/{route}", body))
