"""What each service of a rig last said of itself."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TypeVar

from pydantic import ValidationError

from cardioloop import wire
from cardioloop.lab.services import READY
from cardioloop.wire import Body, Message
from cardioloop_api.models import Acquisition, Analysis, Gate, Recording, Report, Service, Stimulator

DOWN_S = 1.5
_OVERTAKEN_S = 1.0

_AT_WORK = {"stimulate": ("armed", "pacing"), "gate": ("running",)}
_MODELS: dict[str, type[Report]] = {
    "acquire": Acquisition,
    "analyze": Analysis,
    "stimulate": Stimulator,
    "gate": Gate,
    "record": Recording,
}
_OF_PROCESS = ("pid", "host", "clock_offset_s", "clock_uncertainty_s")
_NOT_REPORTED = (*_OF_PROCESS, "next_seq", "active")

Kind = TypeVar("Kind", bound=Report)


@dataclass(slots=True)
class _Heard:
    report: Report
    process: Service
    """What its last heartbeat said of its process and its computer."""
    heard_s: float
    answered_s: float | None = None


class Heartbeats:
    """Times are bus time."""

    def __init__(self, further_services: Iterable[str] = ()) -> None:
        self.services = (*READY, *further_services)
        self._heard: dict[str, _Heard] = {}
        self._working: dict[str, str] = {}
        self.interrupted: dict[str, str] = {}
        """An alarm for each service that was restarted while at work. It stands until the service's next command."""

    def hear(self, message: Message, now_s: float) -> None:
        if message.name not in self.services:
            return
        known = self._heard.get(message.name)
        # Replies and heartbeats travel apart, so a heartbeat from before a command can arrive after its reply.
        if known and known.answered_s is not None and 0 < known.answered_s - message.body["sent_s"] < _OVERTAKEN_S:
            known.heard_s = now_s
            return
        process = _read_process(message.body)
        report = _read(message.name, wire.payload(message.body))
        if report.state in _AT_WORK.get(message.name, ()):
            self._working[message.name] = message.body["run"]
        elif report.state != "down" and self._working.pop(message.name, message.body["run"]) != message.body["run"]:
            self.interrupted[message.name] = f"The {message.name} service was restarted, and its pulses have stopped."
        self._heard[message.name] = _Heard(report, process, now_s)

    def answered(self, service: str, state: Body, now_s: float) -> None:
        """Take the state in a command's reply, ahead of the next heartbeat."""
        known = self._heard.get(service)
        self.interrupted.pop(service, None)
        process = known.process if known else Service(state="unknown")
        self._heard[service] = _Heard(_read(service, state), process, now_s, now_s)

    def doubt(self, service: str, reason: str) -> None:
        """Stop repeating what a silent service last said, until it is heard again."""
        if known := self._heard.get(service):
            known.report = _read(service, {"state": "unknown", "reason": reason})

    def report(self, service: str, model: type[Kind], now_s: float) -> Kind:
        known = self._heard.get(service)
        if known and abs(now_s - known.heard_s) <= DOWN_S and isinstance(known.report, model):
            return known.report
        return model(state="down")

    def service(self, name: str, now_s: float) -> Service:
        report = self.report(name, Report, now_s)
        known = self._heard.get(name)
        if known is None or report.state == "down":
            return Service(state="down", host=known.process.host if known else None)
        return known.process.model_copy(update={"state": report.state, "detail": report.detail})


def _read_process(body: Body) -> Service:
    try:
        return Service.model_validate({"state": "unknown", **{key: body.get(key) for key in _OF_PROCESS}})
    except ValidationError as error:
        raise wire.BadMessage(f"not a heartbeat: {error}") from error


def _read(service: str, body: Body) -> Report:
    told = {key: value for key, value in body.items() if key not in _NOT_REPORTED and value is not None}
    try:
        return _MODELS.get(wire.split_service(service)[1], Report).model_validate(told)
    except ValidationError as error:
        raise wire.BadMessage(f"not a state of {service}: {error}") from error
