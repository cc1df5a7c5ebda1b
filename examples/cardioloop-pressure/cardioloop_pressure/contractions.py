"""An analyser: the pressures of each contraction."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

from cardioloop.analysis import AnalysisSettings
from cardioloop.errors import UserError
from cardioloop.events import Analyser, Event
from cardioloop.stream import Floats, Signal, find_channel

HYSTERESIS_MMHG = 5.0


class PressureSettings(AnalysisSettings):
    """The keys under `[analysis]`, and of `--set`."""

    kind: Literal["pressure"] = "pressure"
    channel: str | int = 0
    threshold_mmhg: float = 30.0
    """A contraction rises above this."""
    adjustable: ClassVar[tuple[str, ...]] = ("threshold_mmhg",)

    def build(self, signal: Signal, species: str) -> Analyser:
        return PressureAnalyser(signal, self)


@dataclass(frozen=True, slots=True)
class Contraction(Event):
    """`sample` is the peak of pressure."""

    kind: ClassVar[str] = "contraction"
    systolic_mmhg: float
    developed_mmhg: float
    """Above the lowest pressure since the contraction before."""
    cycle_ms: float | None
    """From the peak before. None for the first, and after a gap."""


class PressureAnalyser(Analyser):
    """It keeps its state from sample to sample, so its events do not depend on how the samples are cut."""

    def __init__(self, signal: Signal, settings: PressureSettings) -> None:
        self._channel = find_channel(signal.names, settings.channel)
        if (channel := signal.channels[self._channel]).unit != "mmHg":
            raise UserError(f"{channel.name} is in {channel.unit}, not mmHg. Choose the channel of the pressure.")
        self._rate_hz, self._threshold_mmhg = signal.rate_hz, settings.threshold_mmhg
        self._count = 0
        self._forget()

    def push(self, samples: Floats) -> list[Event]:
        events: list[Event] = []
        for sample, mmhg in enumerate(samples[:, self._channel].tolist(), self._count):
            if math.isnan(mmhg):  # A gap. Nothing is measured across it.
                self._forget()
            elif mmhg < self._threshold_mmhg - HYSTERESIS_MMHG:
                if self._peak:
                    events.append(self._end_contraction(*self._peak))
                self._lowest_mmhg = min(self._lowest_mmhg, mmhg)
            elif self._lowest_mmhg < math.inf and mmhg > (self._peak[1] if self._peak else self._threshold_mmhg):
                self._peak = sample, mmhg
        self._count += len(samples)
        return events

    def adjust(self, settings: PressureSettings) -> None:
        self._threshold_mmhg = settings.threshold_mmhg

    def readings(self) -> dict[str, Any]:
        last = self._last if self._last and self._count - self._last.sample < 3 * self._rate_hz else None
        return {
            "developed_mmhg": last.developed_mmhg if last else None,
            "heart_rate_bpm": 60_000 / last.cycle_ms if last and last.cycle_ms else None,
        }

    def _end_contraction(self, sample: int, mmhg: float) -> Contraction:
        cycle_ms = 1000 * (sample - self._last.sample) / self._rate_hz if self._last else None
        contraction = Contraction(sample, mmhg, mmhg - self._lowest_mmhg, cycle_ms)
        self._forget()
        self._last = contraction
        return contraction

    def _forget(self) -> None:
        self._lowest_mmhg = math.inf
        self._peak: tuple[int, float] | None = None
        self._last: Contraction | None = None
