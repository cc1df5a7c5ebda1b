"""What the virtual heart really did. For scoring only: no analyser may see these."""

from dataclasses import dataclass
from typing import ClassVar

from cardioloop.events import Event
from cardioloop.virtual.settings import Rhythm
from cardioloop.virtual.timing import Origin


@dataclass(frozen=True, slots=True)
class TrueBeat(Event):
    """A ventricular beat, at the sample nearest its R peak."""

    kind: ClassVar[str] = "true-beat"
    origin: Origin
    qrs_ms: float
    qt_ms: float


@dataclass(frozen=True, slots=True)
class TrueCapture(Event):
    """The pulse at this sample excited the muscle. In VF that is local, and no beat follows."""

    kind: ClassVar[str] = "true-capture"


@dataclass(frozen=True, slots=True)
class TrueBreath(Event):
    """The chest began to move (`phase` is `breath`) or came to rest (`rest`)."""

    kind: ClassVar[str] = "true-breath"
    phase: str


@dataclass(frozen=True, slots=True)
class TrueRhythm(Event):
    """The heart's own rhythm and rate from this sample on."""

    kind: ClassVar[str] = "true-rhythm"
    rhythm: Rhythm
    rate_bpm: float | None


def hand_over(pending: list[Event], end: int) -> list[Event]:
    """Take the events before sample `end` out of the list, earliest first."""
    if not pending:
        return []
    due = sorted((event for event in pending if event.sample < end), key=lambda event: event.sample)
    pending[:] = [event for event in pending if event.sample >= end]
    return due
