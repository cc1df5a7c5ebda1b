"""Causal filters that can be changed between any two samples."""

from itertools import pairwise

import numpy as np
from scipy.signal import butter, iirnotch, lfilter, sosfilt, sosfilt_zi

from cardioloop.filtering.mains import WINDOW_S, find_mains_hz, seen_at_hz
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
        notch = self.settings.notch
        return None if notch == "off" else self._found_hz if notch == "auto" else notch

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
        sections = [np.array([[1.0, 0, 0, 1, 0, 0]])]
        if self.mains_hz and 0 < (notch_hz := seen_at_hz(self.mains_hz, rate_hz)) < rate_hz / 2:
            sections.append(np.concatenate(iirnotch(notch_hz, settings.notch_q, rate_hz))[None])
        for kind, corner_hz in (("highpass", settings.high_pass_hz), ("lowpass", settings.low_pass_hz)):
            if corner_hz:
                sections.append(butter(settings.order, corner_hz, kind, fs=rate_hz, output="sos"))
        self._sections = np.vstack(sections)
        self._at_rest = sosfilt_zi(self._sections)[:, :, None]
        self._taps = max(round((settings.smoothing_ms or 0) * rate_hz / 1e3), 1)
        self._running = np.zeros(0, dtype=bool)
        self._state = self._recent = np.zeros(0)

    def _filter(self, table: Floats) -> Floats:
        if len(self._running) != (width := table.shape[1]):
            self._running = np.zeros(width, dtype=bool)
            self._state, self._recent = np.zeros((len(self._sections), 2, width)), np.zeros((self._taps - 1, width))
        present = np.isfinite(table)
        edges = [0, *(np.flatnonzero((present[1:] != present[:-1]).any(axis=1)) + 1), len(table)]
        filtered = [self._filter_run(np.where(present[a], table[a:b], 0.0), present[a]) for a, b in pairwise(edges)]
        return np.where(present, np.concatenate(filtered), np.nan)

    def _filter_run(self, table: Floats, present: np.typing.NDArray[np.bool_]) -> Floats:
        starting, self._running = present & ~self._running, present
        self._state[:, :, starting] = self._at_rest * table[0, starting]
        filtered, self._state = sosfilt(self._sections, table, axis=0, zi=self._state)
        if self._taps > 1:
            self._recent[:, starting] = filtered[0, starting]
            padded = np.concatenate([self._recent, filtered])
            self._recent = padded[len(filtered) :].copy()
            filtered = lfilter(np.full(self._taps, 1 / self._taps), 1.0, padded, axis=0)[self._taps - 1 :]
        return np.asarray(filtered)
