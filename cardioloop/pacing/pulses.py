"""What an output is asked to play, and what it reports having played."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

from cardioloop.events import Event

Shape = Literal["biphasic", "monophasic"]


@dataclass(frozen=True, slots=True)
class Pulse:
    """One rectangular current pulse. A biphasic one has two opposite phases of `width_ms`, `gap_ms` apart."""

    amplitude_ma: float
    width_ms: float = 1.0
    shape: Shape = "biphasic"
    gap_ms: float = 0.2

    @property
    def duration_ms(self) -> float:
        return 2 * self.width_ms + self.gap_ms if self.shape == "biphasic" else self.width_ms

    @property
    def charge_uc(self) -> float:
        """The charge of one phase."""
        return self.amplitude_ma * self.width_ms


@dataclass(frozen=True, slots=True)
class Train:
    """`count` pulses, `period_s` apart. One that can only be late is played if within `grace_s`, and else skipped."""

    pulse: Pulse
    start_s: float
    period_s: float = 0.0
    count: int = 1
    grace_s: float = 0.0

    def time_s(self, index: int) -> float:
        return self.start_s + index * self.period_s

    @property
    def last_s(self) -> float:
        return self.time_s(self.count - 1)


@dataclass(frozen=True, slots=True)
class Stimulus(Event):
    """A pacing pulse that was played. It began `fraction` of a sample after `sample`."""

    kind: ClassVar[str] = "stimulus"
    fraction: float
    amplitude_ma: float
    width_ms: float
    shape: Shape
    gap_ms: float
    electrode: int | None = None
    """The channel that it was routed to, or None for the ventricular wires."""

    @property
    def pulse(self) -> Pulse:
        return Pulse(self.amplitude_ma, self.width_ms, self.shape, self.gap_ms)


def artefact_of(event: Mapping[str, Any]) -> tuple[float, int | None]:
    """The duration and the electrode of a stimulus event from the bus or a recording, for `note_stimulus`."""
    shape = {key: event[key] for key in ("width_ms", "shape", "gap_ms") if key in event}
    return Pulse(0.0, **shape).duration_ms, event.get("electrode")


@dataclass(frozen=True, slots=True)
class Gate(Event):
    """A scanner gate pulse that was played, `delay_ms` after its trigger."""

    kind: ClassVar[str] = "gate"
    width_ms: float
    delay_ms: float
