"""Detections in; beats with their marks and labels out."""

import math
from bisect import bisect_left, insort
from collections import deque
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from cardioloop.ecg.beats import Detection
from cardioloop.ecg.delineation.average import AveragedBeat, BeatSum
from cardioloop.ecg.delineation.families import Families, Family
from cardioloop.ecg.delineation.labels import WIDE, Cycle, conducted_family, from_ventricle
from cardioloop.ecg.delineation.marks import find_marks
from cardioloop.ecg.delineation.network import Network, load_network
from cardioloop.ecg.delineation.spikes import has_spike
from cardioloop.ecg.delineation.window import BINS, GRID, HUMAN_BIN_MS, QRS_BINS, R_BIN, centre, resample, unbroken
from cardioloop.ecg.events import Beat
from cardioloop.ecg.history import History
from cardioloop.species import SPECIES

WAIT_CYCLES = 1.5
CAPTURE_BINS = 22
"""A stimulus has paced a beat if it came at most this long before the QRS began: 88 ms in a human."""


class BeatMeasurer:
    """Measures each beat once its T wave has passed, from the samples up to a point that its own timing fixes."""

    def __init__(
        self,
        rate_hz: float,
        history: History,
        network: Network | None = None,
        spoilt: Callable[[int, float | None], bool] = lambda sample, rr_ms: False,
    ) -> None:
        """Beats that are `spoilt`, as by VF, are measured but not averaged."""
        self._spoilt = spoilt
        self._sample_ms = 1000 / rate_hz
        self._history = history
        self._network = network or load_network()
        self._waiting: deque[Detection] = deque()
        self._stimuli: list[int] = []
        self._families = Families()
        self._commonest: BeatSum | None = None
        self._cycle = Cycle()
        self._species = SPECIES["human"]
        self._step = HUMAN_BIN_MS / self._sample_ms
        self._end: int | None = None

    def add(self, detections: Iterable[Detection]) -> None:
        self._waiting.extend(detections)

    def note_stimulus(self, sample: int) -> None:
        del self._stimuli[: bisect_left(self._stimuli, self._history.oldest)]
        insort(self._stimuli, sample)

    def due(self) -> list[Beat]:
        """The beats whose samples have all arrived, in order."""
        return self._release(self._history.end)

    def flush(self) -> list[Beat]:
        """Every beat still waiting, without the marks that would lie past the last sample."""
        return self._release(math.inf)

    def average(self) -> AveragedBeat | None:
        """The mean of the normal beats of the commonest shape, since the start."""
        if self._commonest is None:
            return None
        total, step = self._commonest, self._commonest.step
        samples, r = total.mean()
        wave = resample(samples, r + step * GRID, step)
        span = (-r / step, (len(samples) - 1 - r) / step)
        marks = find_marks(
            self._network, wave, total.rodent, total.cycle_bins, 0.0, span, self._species.name != "human"
        )
        return AveragedBeat(samples, r, total.count, Beat(r, **self._in_ms(marks, step)))

    def _release(self, now: float) -> list[Beat]:
        beats = []
        while self._waiting:
            if self._end is None:
                self._end = self._plan(self._waiting[0])
            if self._end > now:
                break
            beats.append(self._measure(self._waiting.popleft(), self._end))
            self._end = None
        return beats

    def _plan(self, detection: Detection) -> int:
        """Fit the grid to this beat, and give the sample at which its window ends."""
        species = detection.species
        typical_ms = 60_000 / species.rate_bpm
        cycle_ms = self._cycle.usual_ms or detection.rr_ms or typical_ms
        # A cold or anaesthetised heart is slow in all of its waves.
        stretch = min(max(cycle_ms / (1.5 * typical_ms), 1), 3) ** 0.5
        step = stretch * HUMAN_BIN_MS * species.qt_ms / SPECIES["human"].qt_ms / self._sample_ms
        if species != self._species or abs(step / self._step - 1) > 0.1:
            self._families.rescale(step / self._step, step, species.j_wave)
            self._species, self._step = species, step
        wait = WAIT_CYCLES * max(cycle_ms, detection.rr_ms or 0) / self._sample_ms
        return detection.sample + math.ceil(min(wait, (BINS - R_BIN) * self._step))

    def _measure(self, detection: Detection, end: int) -> Beat:
        step, rr_ms, species = self._step, detection.rr_ms, self._species
        early = self._cycle.early(rr_ms)
        label = "premature" if self._cycle.premature(rr_ms) else "normal"
        self._cycle.add(rr_ms)
        start = max(detection.sample - math.ceil((R_BIN + 1) * step), self._history.oldest)
        samples, r = self._history.between(start, end), detection.sample - start
        first, last = unbroken(samples, r)
        samples, r = samples[first:last], r - first
        wave = resample(samples, r + step * GRID, step) if len(samples) else np.zeros(BINS)
        height = abs(centre(wave))
        if not height:
            return Beat(detection.sample, rr_ms, label=label)

        family, slip = self._families.find(wave)
        if family is None:
            family = Family(wave.copy(), BeatSum(step, species.j_wave))
        else:
            wave = resample(samples, r + step * (GRID + slip), step)
            centre(wave)
        self._families.admit(family)
        wave = family.blend(wave, rr_ms)
        cycle_bins = self._cycle.usual_ms and self._cycle.usual_ms / (step * self._sample_ms)
        span = (-r / step, (len(samples) - 1 - r) / step)
        marks = find_marks(self._network, wave, species.j_wave, cycle_bins, -slip, span, species.name != "human")

        onset, offset = marks.get("qrs_onset", -QRS_BINS / 2), marks.get("qrs_offset", QRS_BINS / 2)
        qrs_ms = (offset - onset) * step * self._sample_ms
        spiked = has_spike(samples, r, step, height, onset, offset, qrs_ms > WIDE * species.qrs_ms)
        stimulated = self._stimulated(detection.sample, onset)
        family.note(rr_ms, qrs_ms, "p_peak" in marks, early, spiked, stimulated)
        if stimulated or family.spike_share > 0.5:
            label = "paced"
        elif from_ventricle(family, conducted_family(self._families, species), species, early):
            label = "ventricular"
        elif label == "normal" and not self._spoilt(detection.sample, rr_ms):
            family.total.add(samples, r + round(slip * step), samples[max(0, r + round(onset * step))], cycle_bins)
            if self._commonest is None or family.total.count > self._commonest.count:
                self._commonest = family.total
        return Beat(detection.sample, rr_ms, label=label, **self._in_ms(marks, step))

    def _stimulated(self, r: int, onset: float) -> bool:
        first = bisect_left(self._stimuli, r + (onset - CAPTURE_BINS) * self._step)
        return first < len(self._stimuli) and self._stimuli[first] <= r + onset * self._step / 2

    def _in_ms(self, marks: dict[str, float], step: float) -> dict[str, Any]:
        bin_ms = step * self._sample_ms
        return {f"{name}_ms": round(100 * place * bin_ms) / 100 for name, place in marks.items()}
