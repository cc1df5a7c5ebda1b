"""What the ECG analyser reports."""

from dataclasses import dataclass
from typing import ClassVar

from cardioloop.events import Event


@dataclass(frozen=True, slots=True)
class Beat(Event):
    """A confirmed beat. `sample` is its R peak, and the wave marks are offsets from there."""

    kind: ClassVar[str] = "beat"
    rr_ms: float | None = None
    qrs_onset_ms: float | None = None
    qrs_offset_ms: float | None = None
    t_peak_ms: float | None = None
    t_end_ms: float | None = None


@dataclass(frozen=True, slots=True)
class Trigger(Event):
    """An R wave as it rises. It fired at `sample`, and leaves with the push that holds that sample."""

    kind: ClassVar[str] = "trigger"


@dataclass(frozen=True, slots=True)
class Rhythm(Event):
    """The verdict on the window whose last sample is `sample`."""

    kind: ClassVar[str] = "rhythm"
    df_hz: float | None = None
    vf: bool = False
    rhythm: str = "unknown"
    """`sinus` (any organised beats), `vf`, `asystole` or `unknown`."""
