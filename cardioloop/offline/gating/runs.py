"""When a recorded rig was gating, and with which settings."""

from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError

from cardioloop.errors import UserError
from cardioloop.files import SignalFile
from cardioloop.gating.audit import Run
from cardioloop.gating.settings import GateSettings

_NUMBERS = {"gate": "delay_ms", "trigger": "time_s", "breath": "time_s"}


def gate_events(file: SignalFile) -> list[dict[str, Any]]:
    """Any program may publish on the bus, so an event that lacks its fields is passed over."""
    events = [event for kind, key in _NUMBERS.items() for event in file.events_of(kind) if _is_number(event.get(key))]
    whole = [event for event in events if event["kind"] != "breath" or "phase" in event]
    return sorted(whole, key=lambda event: event["time_s"])


def gate_runs(file: SignalFile) -> list[Run]:
    """From the gate's commands, and from its first heartbeat if it was started before the recording."""
    changes = [
        (command["time_s"], command.get("args") if command["command"] == "start" else None)
        for command in file.commands
        if command["service"] == "gate"
        and (command.get("command") == "stop" or (command.get("command") == "start" and "error" not in command))
    ]
    first = file.first_state("gate")
    # A command's own heartbeat is recorded just ahead of it.
    if first and first.get("state") == "running" and (not changes or first["time_s"] < changes[0][0] - 0.1):
        changes.insert(0, (0.0, {key: value for key, value in first.items() if key in GateSettings.model_fields}))
    ends_s = [*(time_s for time_s, _ in changes), file.length / file.signal.rate_hz][1:]
    return [
        Run(start_s, end_s, _settings(args))
        for (start_s, args), end_s in zip(changes, ends_s, strict=True)
        if args is not None and end_s > start_s
    ]


def _is_number(value: object) -> bool:
    return isinstance(value, int | float)


def _settings(args: Mapping[str, Any]) -> GateSettings:
    try:
        return GateSettings.model_validate(args)
    except ValidationError as error:
        raise UserError(
            "Its gate settings do not suit this version. If a newer one made it, update cardioloop."
        ) from error
