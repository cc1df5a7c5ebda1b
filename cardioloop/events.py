"""Things that happen at a sample, and the analysers that find them."""

from abc import abstractmethod
from dataclasses import dataclass, fields
from functools import cache
from typing import TYPE_CHECKING, Any, ClassVar, Protocol, runtime_checkable

if TYPE_CHECKING:
    from cardioloop.stream import Floats


@dataclass(frozen=True, slots=True)
class Event:
    """Subclasses hold plain Python values only. One that could not be measured is None, never 0 or NaN."""

    kind: ClassVar[str]
    sample: int

    def as_dict(self) -> dict[str, Any]:
        values = {"kind": self.kind}
        for name in _names(type(self)):  # type: ignore[arg-type]
            values[name] = getattr(self, name)
        return values


@cache
def _names(kind: type[Event]) -> list[str]:
    return [field.name for field in fields(kind)]


class Analyser(Protocol):
    """A plain object with no sockets, clocks or files. Its events do not depend on how the samples were cut.

    A subclass needs only `push`.
    """

    @abstractmethod
    def push(self, samples: "Floats") -> list[Event]:
        """Take the next samples × channels, in physical units. A gap is NaN. The first sample pushed is sample 0."""

    def flush(self) -> list[Event]:
        """Give the events still held back at the end of the signal."""
        return []

    def note_stimulus(self, sample: int, duration_ms: float = 2.2, electrode: int | None = None) -> None:
        """Learn of a pacing pulse, before the sample that holds its artefact is pushed."""

    def adjust(self, settings: Any) -> None:
        """From the next sample on, use the adjustable keys of these settings. A refusal changes nothing."""

    def readings(self) -> dict[str, Any]:
        """The current numbers, such as `heart_rate_bpm`. Cheap enough to call after every block."""
        return {}


@runtime_checkable
class TwoStage(Protocol):
    """An analyser may also offer `push` in two stages, so that a trigger need not wait for the rest of the analysis."""

    def sense(self, samples: "Floats") -> list[Event]:
        """Take the next samples, which it may keep, and give only their triggers and breaths."""

    def digest(self) -> list[Event]:
        """The other events of all that has been sensed. Call it before `adjust`, `readings` and `flush`."""
