"""Limits on a rig's readings, and the alarms that they raise. See docs/alarms.md."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, Self

from pydantic import RootModel, field_validator, model_validator

from cardioloop.errors import UserError, suggest
from cardioloop.settings import Request

DELAY_S = 2.0
"""How long a reading must be past its limit to raise an alarm, and back within it to end one."""


class Reading(NamedTuple):
    label: str
    unit: str
    path: tuple[str, ...] = ()
    """Where it lies among the analyser's values, if not under its own name."""


READINGS = {
    "heart_rate_bpm": Reading("Heart rate", "bpm"),
    "df_hz": Reading("DF", "Hz"),
    "pr_ms": Reading("PR", "ms", ("intervals", "pr_ms", "median")),
    "qrs_ms": Reading("QRS", "ms", ("intervals", "qrs_ms", "median")),
    "qtc_ms": Reading("QTc", "ms"),
    "apd90_ms": Reading("APD90", "ms"),
    "activation_rate_hz": Reading("His rate", "Hz"),
    "ah_ms": Reading("AH", "ms"),
    "hv_ms": Reading("HV", "ms"),
    "respiration_rate_bpm": Reading("Respiration", "/min"),
    "temperature_c": Reading("Temperature", "°C"),
}


class Limit(Request):
    """Either end may be left open."""

    low: float | None = None
    high: float | None = None

    @model_validator(mode="after")
    def _leaves_room(self) -> Self:
        if self.low is not None and self.high is not None and self.low >= self.high:
            raise UserError(f"The low limit, {self.low:g}, must be under the high one, {self.high:g}.")
        return self


def check_reading(name: str) -> None:
    if name not in READINGS:
        raise UserError(f"No alarm can be set on {name!r}. {suggest(name, READINGS)}")


class LimitChange(RootModel[dict[str, Limit | None]]):
    """Limits by the reading's name. What is not named stays as it is, and null removes."""

    @field_validator("root")
    @classmethod
    def _names_readings(cls, limits: dict[str, Limit | None]) -> dict[str, Limit | None]:
        for name in limits:
            check_reading(name)
        return limits

    def applied_to(self, limits: Mapping[str, Limit]) -> dict[str, Limit]:
        changed = dict(limits)
        for name, change in self.root.items():
            ends = limits.get(name, Limit()).model_dump() | change.model_dump(exclude_unset=True) if change else {}
            changed[name] = Limit(**ends)
        return {name: limit for name, limit in changed.items() if limit != Limit()}


@dataclass(frozen=True, slots=True)
class Alarm:
    key: str
    """`vf`, `asystole`, or a reading's name with `:low` or `:high`."""
    text: str
    priority: Literal["high", "medium"]


_VF = Alarm("vf", "Ventricular fibrillation", "high")
_ASYSTOLE = Alarm("asystole", "Asystole", "high")


def watchable(values: Mapping[str, Any]) -> dict[str, float | None]:
    """Each reading that a rig with these values has. One that cannot be measured just now is None."""
    found = {}
    for name, reading in READINGS.items():
        first, *rest = reading.path or (name,)
        if first in values:
            value = values[first]
            for key in rest:
                value = value.get(key) if isinstance(value, Mapping) else None
            found[name] = value if isinstance(value, int | float) else None
    return found


class AlarmJudge:
    """It is handed the readings and the time."""

    def __init__(self, limits: Mapping[str, Limit]) -> None:
        self.limits = dict(limits)
        self._standing: dict[str, Alarm] = {}
        self._differing_s: dict[str, float] = {}
        """Since when a reading has disagreed with the state of its alarm."""

    @property
    def alarms(self) -> list[Alarm]:
        """The most urgent first."""
        return sorted(self._standing.values(), key=lambda alarm: alarm.priority != "high")

    def judge(self, now_s: float, values: Mapping[str, Any]) -> list[Alarm]:
        """The alarms that begin now."""
        # The analyser has already taken its time over these.
        rhythms = ((_VF, values.get("vf")), (_ASYSTOLE, values.get("rhythm") == "asystole"))
        standing = {alarm.key: alarm for alarm, present in rhythms if present}
        arrested, readings, differing_s = bool(standing), watchable(values), {}
        for name, limit in self.limits.items():
            for alarm, past in _verdicts(name, limit, readings.get(name)):
                raised = alarm.key in self._standing
                if past is None:  # Losing a reading is no sign that it has recovered.
                    past = raised and not arrested
                if past != raised:
                    since_s = self._differing_s.get(alarm.key, now_s)
                    if now_s - since_s >= DELAY_S:
                        raised = past
                    else:
                        differing_s[alarm.key] = since_s
                if raised:
                    standing[alarm.key] = alarm
        begun = [alarm for key, alarm in standing.items() if key not in self._standing]
        self._standing, self._differing_s = standing, differing_s
        return begun


def _verdicts(name: str, limit: Limit, value: float | None) -> list[tuple[Alarm, bool | None]]:
    """The alarm of each end that is set, and whether the value is past it."""
    label, unit, _ = READINGS[name]
    ends = (("low", "under", limit.low, -1), ("high", "over", limit.high, 1))
    return [
        (
            Alarm(f"{name}:{end}", f"{label} {word} {bound:g} {unit}", "medium"),
            None if value is None else sign * (value - bound) > 0,
        )
        for end, word, bound, sign in ends
        if bound is not None
    ]
