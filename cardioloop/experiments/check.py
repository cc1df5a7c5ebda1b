"""A whole script against one rig's limits and abilities, before any of it runs."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from cardioloop.errors import UserError, suggest
from cardioloop.experiments.conditions import Clause, flatten, kind_of, parse_condition
from cardioloop.experiments.measures import BY_BEAT
from cardioloop.experiments.mistakes import validated
from cardioloop.experiments.script import Script
from cardioloop.experiments.steps import Action, ChangeHeart, Gate, Measure, Record, Stimulate, WaitUntil
from cardioloop.pacing.limits import Limits
from cardioloop.pacing.programs import PROGRAMS
from cardioloop.pacing.run import Route, Run
from cardioloop.pacing.senses import Senses
from cardioloop.species import Species
from cardioloop.virtual.his.settings import HisHeartChange
from cardioloop.virtual.map.settings import MapHeartChange
from cardioloop.virtual.settings import HeartChange

_HEARTS: dict[str, type[HeartChange]] = {"ecg": HeartChange, "map": MapHeartChange, "array": HisHeartChange}
_SOURCES = {"virtual": "ecg", "virtual-map": "map", "virtual-his": "array"}
_WORDS = {
    "rhythm": ("sinus", "bradycardia", "tachycardia", "vt", "vf", "asystole", "noise", "unknown"),
    "capture": ("none", "his", "muscle", "unknown"),
}
_LATE_TABLES = ("intervals", "hrv", "action_potentials")
"""They are empty until there are beats."""
_SHOWN_MISTAKES = 5
_SLOW = 1e-3


@dataclass(frozen=True, slots=True)
class Abilities:
    """What a rig can do, and may."""

    limits: Limits
    species: Species
    source: str
    analysis: str
    output: str | None
    electrodes: int
    """How many its relays can reach."""
    readings: Mapping[str, Any]

    @property
    def virtual(self) -> bool:
        return self.source in _SOURCES


def check_script(script: Script, rig: Abilities) -> list[str]:
    """Notes on what will not go as the user may expect. Mistakes are one UserError, with a line for each step."""
    mistakes: dict[str, str] = {}
    readings = flatten(rig.readings)
    for step in script.steps:
        try:
            _check(step.action, rig, readings)
        except UserError as error:
            mistakes.setdefault(step.number, f"{step.place}: {error}")
    if mistakes:
        raise UserError("\n".join(list(mistakes.values())[:_SHOWN_MISTAKES]))
    kinds = {type(step.action) for step in script.steps}
    notes = {
        "This rig has no virtual heart, so the steps that change one are skipped.": ChangeHeart in kinds
        and not rig.virtual,
        "This rig has no output, so its pulses go nowhere.": rig.output == "dry-run" and kinds & {Stimulate, Gate},
        "No step starts a recording.": Record not in kinds,
    }
    return [note for note, applies in notes.items() if applies]


def _check(action: Action, rig: Abilities, readings: Mapping[str, Any]) -> None:
    match action:
        case Stimulate():
            _check_protocol(action, rig)
        case Gate(settings=gate) if gate.respiration or gate.mode == "respiration":
            if "respiration_rate_bpm" not in readings:
                raise UserError('This rig follows no breathing. Set `respiration` to a channel or "ecg" in [analysis].')
        case WaitUntil():
            for clause in parse_condition(action.condition):
                _check_clause(clause, readings)
        case Measure():
            by_beat = BY_BEAT.get(rig.analysis, {})
            for name in action.readings:
                if name not in by_beat and _kind(name, readings, by_beat) == "a word":
                    raise UserError(f"{name} is a word, and has no mean. Measure a number, such as heart_rate_bpm.")
        case ChangeHeart():
            # A real rig's script is held to the heart on which it would be rehearsed.
            validated(_HEARTS.get(_SOURCES.get(rig.source, rig.analysis), HeartChange), action.settings)


def _kind(name: str, readings: Mapping[str, Any], others: Iterable[str] = ()) -> str | None:
    """None if the reading has no value just now."""
    known = [key for key, value in readings.items() if not isinstance(value, list) and key not in _LATE_TABLES]
    if name in known:
        return "a word" if name in _WORDS else kind_of(readings[name])
    if name.startswith(tuple(f"{key}." for key in readings if readings[key] is None and key in _LATE_TABLES)):
        return None
    plain = [*others, *(key for key in known if "." in name or "." not in key)]
    raise UserError(f"This rig has no reading {name!r}. {suggest(name, plain)}")


def _check_clause(clause: Clause, readings: Mapping[str, Any]) -> None:
    name = clause.reading
    if (kind := _kind(name, readings)) not in (None, kind_of(clause.value)):
        raise UserError(f"{name} is {kind}, so the condition could never hold. Compare it with {kind}.")
    if name in _WORDS and clause.value not in _WORDS[name]:
        raise UserError(f"{name} is never {clause.value!r}. {suggest(str(clause.value), _WORDS[name])}")


def _check_protocol(action: Stimulate, rig: Abilities) -> None:
    """Take the stimulator's own program as far as its first pulses, on a heart whose state forbids nothing."""
    if rig.output == "gating-monitor":
        raise UserError("The gating monitor cannot pace. Remove this step, or use a rig with a stimulator.")
    protocol, senses = action.settings, Senses({"electrode": None, "ready": True, "electrodes": rig.electrodes})
    calm = {"vf": False, "species": rig.species.name, "heart_rate_bpm": _SLOW, "pacing_channel": 0}
    calm["rates_hz"] = dict.fromkeys(rig.readings.get("rates_hz") or (), _SLOW)
    senses.values = {key: calm.get(key, value) for key, value in rig.readings.items()}
    run = Run(protocol, senses, rig.limits, rig.species)
    senses.route = {**senses.route, "electrode": run.electrode}
    trains = next(step for step in PROGRAMS[protocol.protocol](protocol, run) if not isinstance(step, Route))
    run.admit(trains or ())
    if run.open_ended and protocol.duration_s is None and not action.background:
        raise UserError("It would not end. Give a duration_s, or background = true to pace while the next steps run.")
