"""The last second or so of the electrodes, with stimuli blanked, taken in steps of one fixed length."""

import math
from bisect import insort

import numpy as np

from cardioloop.activation.artefacts import find_artefacts
from cardioloop.activation.slopes import downslopes
from cardioloop.stream import Floats

STEP_ROWS, SPARE_ROWS, KEPT_ROWS = 200, 20, 1000
LEAD_MS, TAIL_MS = 0.5, 0.75
"""Blanked before and after a stimulus."""


class History:
    """All work is done on whole steps, so how the samples were cut cannot matter. A row is about 1 ms of samples."""

    def __init__(self, rate_hz: float, electrodes: int) -> None:
        self._rate_hz = rate_hz
        self.row = max(round(rate_hz / 1000), 1)
        self._step, self._spare = STEP_ROWS * self.row, SPARE_ROWS * self.row
        size = KEPT_ROWS * self.row + self._step + 2 * self._spare
        self._raw, self._samples, self._down = (np.full((size, electrodes), np.nan) for _ in range(3))
        self._origin = -KEPT_ROWS * self.row
        """The sample at the top of those. The step under way starts `KEPT_ROWS` below it."""
        self.end = 0
        self._forgotten_gap = self._origin
        """The last missing sample among those no longer kept."""
        self.stimuli: list[tuple[int, int]] = []
        """The first sample and the end of each, in order."""

    @property
    def room(self) -> int:
        """The samples that are lacking for the next step."""
        return self._origin + len(self._raw) - self.end

    def add(self, samples: Floats) -> None:
        """No more than there is room for."""
        at = self.end - self._origin
        self._raw[at : at + len(samples)] = np.where(np.isfinite(samples), samples, np.nan)
        self.end += len(samples)

    def note_stimulus(self, sample: int, duration_ms: float) -> None:
        insort(self.stimuli, (sample, sample + math.ceil(duration_ms * self._rate_hz / 1000)))

    def work(self) -> Floats:
        """Do the step. Gives its rows of downslopes, with `SPARE_ROWS` more on either side."""
        spare, top = self._spare, KEPT_ROWS * self.row - 2 * self._spare
        start, samples = self._origin + top, self._raw[top:].copy()
        for first, end in find_artefacts(samples, self._rate_hz, spare // 2, len(samples) - spare // 2):
            if not any(known <= start + first and start + end <= known_end for known, known_end in self.stimuli):
                insort(self.stimuli, (start + first, start + end))
        lead, tail = (math.ceil(ms * self._rate_hz / 1000) for ms in (LEAD_MS, TAIL_MS))
        for first, end in self.stimuli:
            samples[max(first - lead - start, 0) : max(end + tail - start, 0)] = np.nan
        down = downslopes(samples, self._rate_hz)[spare:-spare]
        self._samples[top + spare : -spare], self._down[top + spare : -spare] = samples[spare:-spare], down
        return down[:: self.row]

    def move_on(self) -> None:
        if len(missing := np.flatnonzero(np.isnan(self._raw[: self._step]).all(axis=1))):
            self._forgotten_gap = self._origin + int(missing[-1])
        for kept in (self._raw, self._samples, self._down):
            kept[: -self._step] = kept[self._step :]
            kept[-self._step :] = np.nan
        self._origin += self._step
        self.stimuli = [stimulus for stimulus in self.stimuli if stimulus[1] > self._origin]

    def samples(self, first: int, end: int) -> Floats:
        return self._samples[self._part(first, end)]

    def downslopes(self, first: int, end: int) -> Floats:
        return self._down[self._part(first, end)]

    def has_gap(self, first: int, end: int) -> bool:
        """Before the first sample and after the last is a gap too."""
        return first <= self._forgotten_gap or bool(np.isnan(self._raw[self._part(first, end)]).all(axis=1).any())

    def _part(self, first: int, end: int) -> slice:
        return slice(max(first - self._origin, 0), max(end - self._origin, 0))
