"""Hum and noise, judged against the size of the ECG so far."""

import math
from collections import deque

from cardioloop.ecg.filters import samples_in
from cardioloop.ecg.quality.levels import levels, smallest_step
from cardioloop.species import SPECIES, Species
from cardioloop.stream import Floats

FASTEST = SPECIES["mouse"]
LAGS_IN_QRS = 8
HUM_SHARE = 0.5
# Before the first beat, hum has only noise to be compared with.
HUM_ALONE_TIMES = 3.0
NOISE_SHARE = 0.1
SWING_TIMES = 2.5
STAYS_BAD_SHARE = 0.7
# Noise alone spans about 7 times its RMS.
CLEAR_TIMES = 14.0
SPAN_S = 1.5
SPANS_KEPT = 7
FORGET_S = 60.0


class Interference:
    """Learns the ECG's size only where a wave stands clear of the noise, so asystole does not shrink it."""

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._sizes: deque[float] = deque(maxlen=SPANS_KEPT)
        self._size = self._tallest = 0.0
        self._span: list[tuple[float, float]] = []
        self._span_samples = 0
        self._last_peak = 0.0
        self._resolution = math.inf
        self._verdict = "good"

    def judge(self, samples: Floats, species: Species | None, notched: bool = False) -> str:
        """`good`, `hum` or `noise`, for the next unbroken samples."""
        lag = min(samples_in((species or FASTEST).qrs_ms / LAGS_IN_QRS, self._rate_hz), len(samples) // 4)
        height, swing, hum, noise = levels(samples, self._rate_hz, lag)
        self._span.append((height, noise))
        self._resolution = min(self._resolution, smallest_step(samples))
        peak = max(height for height, _ in self._span)
        size = max(self._size, min(peak, CLEAR_TIMES * self._size))
        share = 1.0 if self._verdict == "good" else STAYS_BAD_SHARE
        if self._size or self._last_peak:
            most_hum = HUM_SHARE * max(self._size or self._last_peak, height)
        else:
            most_hum = HUM_ALONE_TIMES * peak
        if hum > share * most_hum and not notched:
            self._verdict = "hum"
        elif self._size and (
            noise > share * NOISE_SHARE * (size if height > CLEAR_TIMES * noise else self._size)
            or (len(self._sizes) > 2 and swing > share * SWING_TIMES * self._tallest)
        ):
            self._verdict = "noise"
        else:
            self._verdict = "good"
        self._span_samples += len(samples)
        if self._span_samples >= SPAN_S * self._rate_hz:
            self._learn(peak)
        return self._verdict

    def _learn(self, peak: float) -> None:
        noise = sorted(noise for _, noise in self._span)[len(self._span) // 2]
        if self._verdict != "hum" and peak > CLEAR_TIMES * max(noise, self._resolution):
            self._sizes.append(peak)
            self._size = sorted(self._sizes)[len(self._sizes) // 2]
            self._tallest = max(self._size, self._tallest * math.exp(-SPAN_S / FORGET_S))
        self._last_peak = peak
        self._span, self._span_samples, self._resolution = [], 0, math.inf
