"""Many electrodes in; a map of each beat out."""

import math
from typing import Any

import numpy as np

from cardioloop.activation.activity import Activity
from cardioloop.activation.beats import BeatFinder, Burst, Scales
from cardioloop.activation.events import ActivationMap
from cardioloop.activation.faults import NAMED, find_faults, find_unlike
from cardioloop.activation.history import SPARE_ROWS, History
from cardioloop.activation.layout import lay_out
from cardioloop.activation.measures import as_list, as_map, first_and_last, total_ms
from cardioloop.activation.reference import Reference
from cardioloop.activation.settings import ActivationSettings
from cardioloop.activation.slopes import CLEAR, find_steepest, share_activated_again
from cardioloop.errors import UserError
from cardioloop.events import Event
from cardioloop.species import AUTO, find_species
from cardioloop.stream import Floats, Signal, find_channel

STALE_S = 3.0
OF_A_BEAT = ("times_ms", "total_activation_ms", "earliest_channel", "paced", "latency_ms", "likeness", "cycle_ms")


class ActivationAnalyser:
    """The `Analyser` for activation maps. A beat's map comes 0.35 to 0.55 s after it."""

    def __init__(self, signal: Signal, species: str = AUTO, settings: ActivationSettings | None = None) -> None:
        self._signal, self._settings = signal, (settings := settings or ActivationSettings())
        self.layout = lay_out(signal, settings)
        self._points = None if self.layout.points is None else self.layout.points.round(4).tolist()
        self._per_ms = signal.rate_hz / 1000
        self._scales = Scales.of(find_species(species))
        self._history = History(signal.rate_hz, self.layout.count)
        self._activity = Activity(self.layout.count)
        self._finder = BeatFinder(self._scales, self._history.row / self._per_ms)
        self._named, self._reference = self._named_in(settings), self._reference_in(settings)
        self._choose_at = None if settings.reference_s is None else settings.reference_s * signal.rate_hz
        self._faults: dict[int, str] = {}
        self._last: ActivationMap | None = None

    def note_stimulus(self, sample: int, duration_ms: float = 2.2, electrode: int | None = None) -> None:
        self._history.note_stimulus(sample, duration_ms)

    def adjust(self, settings: ActivationSettings) -> None:
        named, reference, old = self._named_in(settings), self._reference_in(settings), self._settings
        if (settings.reference_ms, settings.relearn) != (old.reference_ms, old.relearn):
            self._reference, self._choose_at = reference, None
        self._settings, self._named = settings, named

    def push(self, samples: Floats) -> list[Event]:
        history, events = self._history, []
        while len(samples):
            piece, samples = samples[: history.room, : self.layout.count], samples[history.room :]
            history.add(piece)
            if not history.room:
                events += self._step(final=False)
        return events

    def flush(self) -> list[Event]:
        events = self._step(final=False)
        return events + self._step(final=True)

    def readings(self) -> dict[str, Any]:
        last, sinus_ms = self._last, self._reference.times_ms
        stale = self._history.end - (last.sample if last else 0) > STALE_S * self._signal.rate_hz
        faults = self._faults | self._named
        broken, warnings = sorted(faults), []
        if len(broken) > self.layout.count / 4:
            warnings.append(f"{len(broken)} electrodes are broken. Check their contact, the cable and the gain.")
        if stale:
            warnings.append("No beat can be mapped. The heart is still or fibrillating, or the electrodes are off it.")
        return {key: getattr(last, key) if last and not stale else None for key in OF_A_BEAT} | {
            "sinus_ms": None if sinus_ms is None else as_list(sinus_ms),
            "sinus_total_ms": None if sinus_ms is None else total_ms(sinus_ms),
            "sinus_chosen": self._reference.chosen,
            "broken_channels": broken,
            "faults": [faults[electrode] for electrode in broken],
            "layout": self.layout.name,
            "points": self._points,
            "warnings": warnings,
        }

    def _named_in(self, settings: ActivationSettings) -> dict[int, str]:
        names = self._signal.names[: self.layout.count]
        return {find_channel(names, channel): NAMED for channel in settings.broken}

    def _reference_in(self, settings: ActivationSettings) -> Reference:
        if settings.reference_ms is None:
            return Reference()
        if len(settings.reference_ms) != self.layout.count:
            raise UserError(
                f"reference_ms has {len(settings.reference_ms)} times for {self.layout.count} electrodes. "
                "Give one for each, as in a beat's times_ms."
            )
        return Reference(as_map(settings.reference_ms))

    def _step(self, final: bool) -> list[Event]:
        history, events = self._history, list[Event]()
        down = history.work()
        down[:, list(self._named)] = np.nan
        activity = self._activity.measure(down)[SPARE_ROWS:-SPARE_ROWS]
        for burst in self._finder.advance(activity, final):
            if beat := self._map(burst):
                events.append(beat)
        history.move_on()
        return events

    def _map(self, burst: Burst) -> ActivationMap | None:
        history, row = self._history, self._history.row
        first, end = burst.earliest * row, min(burst.latest * row, history.end)
        # Part of a beat would be a wrong map. The signal's own ends may come closer, since files are cut to the beat.
        if history.has_gap(min(first, burst.first * row - 1), max(end, burst.end * row + 1)):
            return None
        blanked = any(first < pulse_end and pulse < end for pulse, pulse_end in history.stimuli)
        steepest = find_steepest(history.downslopes(first, end), self._activity.noise, blanked)
        noise = self._activity.whole_noise
        slope = float(np.quantile(steepest.slope, 0.7))
        if slope <= CLEAR * np.median(noise) or not self._finder.is_steep_enough(burst, slope):
            return None
        around = history.downslopes(first - 150 * row, end + 50 * row)
        faults = find_faults(history.samples(first, end), around, steepest, noise, self._signal.rate_hz) | self._named
        times_ms = steepest.at / self._per_ms
        seen = (~np.isnan(times_ms)).sum()
        times_ms[list(faults)] = np.nan
        if self.layout.neighbours is not None:
            faults |= find_unlike(times_ms, self.layout.neighbours)
            times_ms[list(faults)] = np.nan
        if (~np.isnan(times_ms)).sum() < max(3, (self.layout.count - len(faults)) / 2, self.layout.count / 5):
            if seen > self.layout.count / 2:  # A beat, but on broken electrodes: the user needs to hear why.
                self._faults = _found(faults)
            return None
        if self._is_restless(first, end, times_ms, np.maximum(steepest.slope, 2.5 * CLEAR * noise)):
            return None
        self._finder.accept(burst, slope)
        self._faults = _found(faults)
        self._last = self._describe(first, times_ms, dict(sorted(faults.items())))
        return self._last

    def _is_restless(self, first: int, end: int, times_ms: Floats, slopes: Floats) -> bool:
        """In fibrillation the fronts follow one another with no rest, and no one map is true."""
        lull, apart = round(self._scales.lull_ms * self._per_ms), self._scales.apart_ms * self._per_ms
        wider = self._history.downslopes(first - lull, end + lull)
        return share_activated_again(wider, times_ms * self._per_ms + lull, slopes, apart) > 0.15

    def _describe(self, first: int, times_ms: Floats, faults: dict[int, str]) -> ActivationMap:
        earliest = first_and_last(times_ms)[0]
        start = first + float(times_ms[earliest]) * self._per_ms
        times_ms = times_ms - times_ms[earliest]
        middle = start + float(np.nanmedian(times_ms)) * self._per_ms
        last = self._last
        since = max(start - self._scales.latency_ms * self._per_ms, last.sample if last else -math.inf)
        stimuli = [sample for sample, _ in self._history.stimuli if since < sample <= middle]
        if self._choose_at is not None and start >= self._choose_at - self._per_ms:
            self._reference, self._choose_at = Reference(times_ms), None
        elif self._choose_at is None and not stimuli:
            self._reference.learn(times_ms)
        unbroken = last is not None and not self._history.has_gap(last.sample, math.floor(start))
        return ActivationMap(
            sample=math.floor(start),
            fraction=round(start % 1, 4),
            times_ms=as_list(times_ms),
            total_activation_ms=total_ms(times_ms),
            earliest_channel=earliest,
            paced=bool(stimuli),
            latency_ms=round((start - stimuli[0]) / self._per_ms, 2) if stimuli and stimuli[0] <= start else None,
            likeness=self._reference.liken(times_ms),
            cycle_ms=round((start - last.sample - last.fraction) / self._per_ms, 2) if last and unbroken else None,
            broken_channels=list(faults),
            faults=list(faults.values()),
        )


def _found(faults: dict[int, str]) -> dict[int, str]:
    return {electrode: fault for electrode, fault in faults.items() if fault != NAMED}
