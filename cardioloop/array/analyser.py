"""An array of electrodes in; activations, their rates and the choice of electrodes out."""

from heapq import heappop, heappush
from typing import Any

import numpy as np

from cardioloop.array.derivatives import GAP, Derivatives
from cardioloop.array.families import REFRACTORY_MS
from cardioloop.array.grid import LOST_S, GridSensor
from cardioloop.array.layout import lay_out
from cardioloop.array.matching import Matcher
from cardioloop.array.rates import Deflection, Rates
from cardioloop.array.settings import ArraySettings
from cardioloop.array.wires import CatheterSensor, WireSensor
from cardioloop.ecg.analyser import EcgAnalyser
from cardioloop.ecg.settings import EcgSettings
from cardioloop.events import Event
from cardioloop.species import AUTO, SPECIES, find_species
from cardioloop.stream import Channel, Floats, Signal

CHAMBERS = ("atrial", "ventricular")
CATHETER_DELAY_MS = 160.0


class ArrayAnalyser:
    """The `Analyser` for a grid or a catheter. All learning is done on whole seconds, so cuts cannot matter."""

    def __init__(self, signal: Signal, species: str = AUTO, settings: ArraySettings | None = None) -> None:
        self._signal, self._settings = signal, (settings := settings or ArraySettings())
        self._layout = layout = lay_out(signal, settings)
        animal = find_species(species)
        self._qrs_ms = (animal or SPECIES["human"]).qrs_ms
        self.ecg = (
            None
            if layout.ecg is None
            else EcgAnalyser(
                Signal(signal.rate_hz, (signal.channels[layout.ecg],)), species, EcgSettings(filters=settings.filters)
            )
        )
        self._derivatives = derivatives = Derivatives(signal.rate_hz, len(signal.channels))
        self._grid = GridSensor(derivatives, layout.shape, layout) if layout.shape else None
        refractory_ms = max(REFRACTORY_MS, 0.4 * animal.refractory_ms) if animal else 1.2 * REFRACTORY_MS
        self._wires = [WireSensor(derivatives, site, at, refractory_ms) for site, at in layout.wires.items()]
        self._catheter: CatheterSensor | None = None
        self._rates = Rates(signal.rate_hz)
        self._second = round(derivatives.rate_hz) * derivatives.factor
        self._pulses: list[tuple[int, int]] = []
        self._sample = 0
        self._in_gap = False
        self._held: list[Floats] = []
        self._overrule()

    def note_stimulus(self, sample: int, duration_ms: float = 2.2, electrode: int | None = None) -> None:
        self._derivatives.blank(sample, duration_ms)
        self._rates.note_pulse(sample)
        if electrode is not None and 0 <= electrode < self._layout.electrodes:
            heappush(self._pulses, (sample, electrode))
        if self.ecg:
            self.ecg.note_stimulus(sample, duration_ms, electrode)

    def adjust(self, settings: ArraySettings) -> None:
        settings = self._settings.model_copy(update={key: getattr(settings, key) for key in settings.adjustable})
        layout = lay_out(self._signal, settings)
        if self.ecg:
            self.ecg.adjust(EcgSettings(filters=settings.filters))
        self._settings, self._layout = settings, layout
        self._overrule()

    def push(self, samples: Floats) -> list[Event]:
        samples = np.require(samples, np.float64, ["C", "W"])
        return (self.ecg.push(samples[:, self._layout.ecg, None]) if self.ecg else []) + self._follow(samples)

    def sense(self, samples: Floats) -> list[Event]:
        self._held.append(samples)
        return self.ecg.sense(samples[:, self._layout.ecg, None]) if self.ecg else []

    def digest(self) -> list[Event]:
        held, self._held = self._held, []
        events = self.ecg.digest() if self.ecg else []
        return events + self._follow(np.concatenate(held, dtype=np.float64)) if held else events

    def flush(self) -> list[Event]:
        self._review(final=True)
        return [*(self.ecg.flush() if self.ecg else []), *self._activations(in_retrospect=True, final=True)]

    def readings(self) -> dict[str, Any]:
        grid, layout, now = self._grid, self._layout, self._sample
        rates = {site: self._rates.rate_hz(site, now) for site in ("his", *CHAMBERS, *layout.wires)}
        ecg = self.ecg.readings() if self.ecg else {}
        by_catheter = self._by_catheter()
        found = None if not grid or grid.learning else list(grid.choice.ranked)
        return ecg | {
            "activation_rate_hz": rates["his"],
            "his_channels": found
            if layout.his is None
            else [layout.his, *(at for at in found or [] if at != layout.his)],
            "sensing_channel": grid.choice.sensing if grid else layout.his,
            "pacing_channel": grid.choice.pacing if grid else layout.pacing,
            "threshold": by_catheter.trace.threshold if by_catheter else grid and grid.threshold,
            "his_height": grid and grid.height,
            **({"grid_shape": list(layout.shape)} if layout.shape else {}),
            "scores": grid.scores.round(3).tolist() if grid and not grid.learning else None,
            "broken_channels": grid.broken if grid else [],
            "atrial_rate_hz": rates["atrial"],
            "ventricular_rate_hz": rates["ventricular"],
            "rates_hz": rates,
            "ah_ms": self._rates.ah_ms(now),
            "hv_ms": self._rates.hv_ms(now),
            "warnings": [*ecg.get("warnings", []), *self._warnings(rates["his"])],
        }

    def _follow(self, samples: Floats) -> list[Event]:
        events: list[Event] = []
        while len(samples):
            while self._grid and self._pulses and self._pulses[0][0] <= self._sample:
                self._grid.pace(heappop(self._pulses)[1])
            room = self._second - self._sample % self._second
            room = min(room, self._pulses[0][0] - self._sample) if self._pulses else room
            self._take(samples[:room])
            samples = samples[room:]
            events += self._activations()
            if self._sample % self._second == 0:
                self._review()
                events += self._activations(in_retrospect=True)
        return events

    def _overrule(self) -> None:
        layout = self._layout
        if self._grid:
            self._grid.overrule(layout, self._settings.threshold)
        if layout.his is None:
            self._catheter = None
        elif not self._catheter or self._catheter.trace.channel != layout.his:
            self._catheter = CatheterSensor(
                self._derivatives, layout.his, set(CHAMBERS) - set(layout.wires), self._qrs_ms
            )
            self._catheter.trace.review()
        if self._catheter:
            self._catheter.trace.fixed = self._settings.threshold

    def _by_catheter(self) -> CatheterSensor | None:
        """The named channel is read on its own, unless it is one of those on which the grid sees the bundle."""
        grid, his = self._grid, self._layout.his
        on_grid = grid and his is not None and his < self._layout.electrodes
        return None if grid and on_grid and (grid.learning or grid.senses) else self._catheter

    def _take(self, samples: Floats) -> None:
        derivatives, start = self._derivatives, self._derivatives.end
        derivatives.push(samples)
        self._sample += len(samples)
        gap = derivatives.hidden(start, derivatives.end) == GAP
        if len(gap) and (self._in_gap or gap.any()):
            for at in np.flatnonzero(gap & ~np.append(self._in_gap, gap[:-1])):
                self._rates.note_gap((start + int(at)) * derivatives.factor)
            self._in_gap = bool(gap[-1])

    def _review(self, final: bool = False) -> None:
        swings = self._derivatives.take_swings()
        if self._grid and (self._grid.learning or not final):
            self._grid.review(swings, final)
        for sensor in (*self._wires, self._catheter):
            if sensor and (sensor.trace.threshold is None or not final):
                sensor.trace.review(final)

    def _activations(self, in_retrospect: bool = False, final: bool = False) -> list[Event]:
        found: list[Deflection] = self._grid.advance(final) if self._grid else []
        catheter = self._by_catheter()
        for wire in self._wires:  # A catheter's His is known only after the ventricle's complex, and HV needs it first.
            wire.delay = self._derivatives.rows(CATHETER_DELAY_MS) if catheter and wire.site == "ventricular" else 0
        for sensor in (*self._wires, catheter):
            found += sensor.advance(final) if sensor else []
        found.sort(key=(lambda deflection: deflection[1:]) if in_retrospect else None)
        added = (self._rates.add(self._derivatives.sample(row), site, channel) for _, row, site, channel in found)
        return [activation for activation in added if activation]

    def _warnings(self, rate_hz: float | None) -> list[str]:
        grid, his = self._grid, self._layout.his
        warnings = []
        if grid and len(grid.broken) > self._layout.electrodes / 4:
            warnings.append(
                f"{len(grid.broken)} electrodes are dead or noisy. Check the array's contact and its cable."
            )
        if his is not None and rate_hz is None and self._sample > LOST_S * self._signal.rate_hz:
            warnings.append(
                f"No His deflection is seen on {self._signal.names[his]}. Try another channel or threshold."
            )
        elif his is None and grid and grid.lost:
            warnings.append("The His deflection has gone. The bundle is silent, or the array has moved.")
        elif his is None and grid and not grid.learning and not grid.choice.ranked:
            warnings.append("No electrode sees the His bundle. Move the array, or name a channel.")
        return warnings


def warm() -> None:
    """Reach every kernel."""
    EcgSettings().warm()
    analyser = ArrayAnalyser(Signal(1000.0, (Channel("his"),)), AUTO, ArraySettings(channel=0, threshold=1.0))
    analyser.push(np.zeros((10, 1)))
    derivatives = Derivatives(1000.0, 1)
    derivatives.push(np.zeros((100, 1)))
    matcher = Matcher(derivatives, np.ones((3, 1), np.float32), 0)
    matcher.tune(np.ones((1, 1), np.float32))
    matcher.advance()
