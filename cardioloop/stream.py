"""Samples, and what is needed to give them units and times."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from cardioloop.errors import UserError, suggest

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    Floats = NDArray[np.float64]
else:

    def __getattr__(name: str) -> Any:
        """Every service describes streams, but only those that handle samples need NumPy."""
        if name != "Floats":
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        import numpy as np
        from numpy.typing import NDArray

        return NDArray[np.float64]


@dataclass(frozen=True, slots=True)
class Channel:
    """One input. Its physical value is (raw − offset) × gain."""

    name: str
    unit: str = "mV"
    gain: float = 1.0
    offset: float = 0.0


@dataclass(frozen=True, slots=True)
class Signal:
    """What a source delivers: evenly spaced samples of one little-endian NumPy type."""

    rate_hz: float
    channels: tuple[Channel, ...]
    dtype: str = "<i2"
    _scales: "list[Floats]" = field(default_factory=list, init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "rate_hz", float(self.rate_hz))  # An int would make numba compile its kernels again.
        for name, count in Counter(self.names).items():
            if count > 1:
                raise UserError(f"{count} channels are named {name!r}. Give each a name of its own.")

    @property
    def names(self) -> list[str]:
        return [channel.name for channel in self.channels]

    def physical(self, raw: "NDArray[Any]") -> "Floats":
        """Raw samples × channels, in each channel's unit."""
        if not self._scales:
            import numpy as np

            self._scales[:] = np.array([[c.offset for c in self.channels], [c.gain for c in self.channels]], np.float64)
        values: Floats = raw.astype("f8")
        values -= self._scales[0]
        values *= self._scales[1]
        return values


@dataclass(frozen=True, slots=True)
class Block:
    """Consecutive raw samples × channels. A jump in `first` from the last block's `end` is a gap."""

    first: int
    raw: "NDArray[Any]"

    @property
    def end(self) -> int:
        return self.first + len(self.raw)


@dataclass(frozen=True, slots=True)
class Stream:
    """One unbroken numbering of samples.

    When acquire restarts it begins a new stream on the same timeline, so that stream time carries on across the gap.
    """

    id: str
    signal: Signal
    timeline: str
    start_s: float
    """The stream time of sample 0."""
    start_unix_s: float

    def time_s(self, sample: float) -> float:
        return self.start_s + sample / self.signal.rate_hz


def find_channel(names: Sequence[str], channel: str | int) -> int:
    """The index of a channel given by name or by zero-based index. A name wins."""
    if isinstance(channel, str) and channel in names:
        return names.index(channel)
    if str(channel).isdecimal() and int(channel) < len(names):
        return int(channel)
    raise UserError(
        f"There is no channel {channel!r}. {suggest(str(channel), names)} An index runs from 0 to {len(names) - 1}."
    )


def millivolts_per(unit: str) -> float | None:
    """None for a unit that is not of voltage."""
    spelt = unit.strip().lower().removesuffix("s").replace("volt", "v").replace("milli", "m").replace("micro", "u")
    return {"v": 1e3, "mv": 1.0, "uv": 1e-3, "\u00b5v": 1e-3, "\u03bcv": 1e-3, "nv": 1e-6}.get(spelt)
