"""Causal filters that can be changed between any two samples."""

from itertools import pairwise

import numpy as np

from cardioloop.filtering.cascade import Cascade
from cardioloop.filtering.mains import WINDOW_S, find_mains_hz, seen_at_hz
from cardioloop.filtering.sections import THROUGH, high_pass, low_pass, notch
from cardioloop.filtering.settings import FilterSettings
from cardioloop.stream import Floats


class FilterChain:
    """Notch, high-pass, low-pass and smoothing. A gap stays NaN.

    At the start, after a change and after a gap, each channel's filters begin as if its first value had always held,
    so an offset does not make them ring.
    """

    def __init__(self, rate_hz: float, settings: FilterSettings) -> None:
        self._rate_hz = rate_hz
        self._found_hz: int | None = None
        self._heard: list[Floats] = []
        self._window = self._room = max(round(WINDOW_S * rate_hz), 1)
        self.change(settings)

    @property
    def mains_hz(self) -> int | None:
        """The frequency that the notch is removing."""
        chosen = self.settings.notch
        return None if chosen == "off" else self._found_hz if chosen == "auto" else chosen

    def change(self, settings: FilterSettings) -> None:
        """A refusal changes nothing."""
        settings.check_rate(self._rate_hz)
        self.settings = settings
        self._heard, self._room = [], self._window
        self._design()

    def push(self, samples: Floats) -> Floats:
        """One lead, or samples × channels."""
        if not (self.settings.active and len(samples)):
            return samples
        table = samples.reshape(len(samples), -1)
        if self.settings.notch != "auto":
            return self._filter(table).reshape(samples.shape)
        parts = []
        while len(table):
            part, table = table[: self._room], table[self._room :]
            parts.append(self._filter(part))
            self._listen(part)
        return np.concatenate(parts).reshape(samples.shape)

    def _listen(self, part: Floats) -> None:
        self._heard.append(part.copy())
        self._room -= len(part)
        if self._room == 0:
            found_hz = find_mains_hz(np.concatenate(self._heard), self._rate_hz)
            self._heard, self._room = [], self._window
            if found_hz not in (None, self._found_hz):
                self._found_hz = found_hz
                self._design()

    def _design(self) -> None:
        settings, rate_hz = self.settings, self._rate_hz
        sections: list[Floats] = []
        if self.mains_hz and 0 < (notch_hz := seen_at_hz(self.mains_hz, rate_hz)) < rate_hz / 2:
            sections.append(notch(notch_hz, settings.notch_q, rate_hz))
        for design, corner_hz in ((high_pass, settings.high_pass_hz), (low_pass, settings.low_pass_hz)):
            if corner_hz:
                sections.append(design(settings.order, corner_hz, rate_hz))
        self._sections = np.vstack(sections or [np.array(THROUGH)])
        self._taps = max(round((settings.smoothing_ms or 0) * rate_hz / 1e3), 1)
        self._running = np.zeros(0, dtype=bool)
        self._cascade, self._recent = Cascade(self._sections, 0), np.zeros(0)

    def _filter(self, table: Floats) -> Floats:
        if len(self._running) != (width := table.shape[1]):
            self._running = np.zeros(width, dtype=bool)
            self._cascade, self._recent = Cascade(self._sections, width), np.zeros((self._taps - 1, width))
        present = np.isfinite(table)
        edges = [0, *(np.flatnonzero((present[1:] != present[:-1]).any(axis=1)) + 1), len(table)]
        filtered = [self._filter_run(np.where(present[a], table[a:b], 0.0), present[a]) for a, b in pairwise(edges)]
        return np.where(present, np.concatenate(filtered), np.nan)

    def _filter_run(self, table: Floats, present: np.typing.NDArray[np.bool_]) -> Floats:
        starting, self._running = present & ~self._running, present
        self._cascade.rest_at(starting, table[0, starting])
        filtered = self._cascade(table)
        if self._taps > 1:
            self._recent[:, starting] = filtered[0, starting]
            padded = np.concatenate([self._recent, filtered])
            self._recent = padded[len(filtered) :].copy()
            box = np.full(self._taps, 1 / self._taps)
            filtered = np.stack([np.convolve(channel, box, "valid") for channel in padded.T], axis=1)
        return filtered
