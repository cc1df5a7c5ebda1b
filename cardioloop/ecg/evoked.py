"""The complexes around a pacing pulse, found in the signal itself: the beat detector is deaf on a T wave."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from cardioloop.stream import Floats

# Lengths are in units of the species' QRS.
SMOOTHING = 0.12
SLOPE_SPAN = 0.07
LONGEST_NOTCH = 0.45
LONGEST_FOOT = 0.35
# Shares of a complex's steepest slope.
CORE, FOOT, RETURN = 0.4, 0.15, 0.15
NOISE_SIGMAS = 6.0
HALF_MAINS_CYCLE_S = 0.01


class Complex(NamedTuple):
    """A QRS, in samples of its stretch. Its `core` is where it first becomes steep."""

    onset: int
    core: int
    end: int
    steepness: float

    @property
    def width(self) -> int:
        return self.end - self.onset


class Stretch:
    """A piece of ECG in which blanked samples are NaN, and its slope at the scale of a QRS of `qrs` samples."""

    def __init__(self, samples: Floats, qrs: float) -> None:
        self.samples, self.qrs = samples, qrs
        seen = np.isfinite(samples)
        places = np.arange(len(samples))
        self._box, self._span = round(SMOOTHING * qrs) // 2 * 2 + 1, max(1, round(SLOPE_SPAN * qrs))
        self.smooth: Floats = uniform_filter1d(np.interp(places, places[seen], samples[seen]), self._box)
        padded = np.pad(self.smooth, self._span, mode="edge")
        self.slope: Floats = padded[2 * self._span :] - padded[: -2 * self._span]

    def noise(self, rate_hz: float) -> float:
        """The slope that white noise or hum can reach."""
        corners = np.abs(np.diff(self.samples, 2))
        corners = corners[np.isfinite(corners)]
        # A low quantile, because fast pacing leaves little baseline. A quarter of a normal lies within 0.32 sigma.
        sigma = _quantile(corners, 0.25) / 0.32 / np.sqrt(6) if len(corners) else 0.0
        white = sigma * np.sqrt(2 * min(self._box, 2 * self._span)) / self._box
        envelope = maximum_filter1d(np.abs(self.slope), round(max(0.6 * self.qrs, HALF_MAINS_CYCLE_S * rate_hz)) + 1)
        return float(max(NOISE_SIGMAS * white, 2 * _quantile(envelope, 0.1)))

    def complexes(self, least: float) -> list[Complex]:
        """Every run of slopes steeper than `least` that both leaves the baseline and turns back."""
        size = np.abs(self.slope)
        reach = 2 * round(self.qrs) + 1
        steep = np.flatnonzero((size > least) & (size >= CORE * maximum_filter1d(size, reach)))
        runs = np.split(steep, np.flatnonzero(np.diff(steep) > max(2, LONGEST_NOTCH * self.qrs)) + 1)
        found, foot = [], round(LONGEST_FOOT * self.qrs)
        for run in runs if len(steep) else []:
            first, last = int(run[0]), int(run[-1])
            top = float(size[first : last + 1].max())
            around = self.slope[max(0, first - 2 * foot) : last + 2 * foot + 1]
            if min(around.max(), -around.min()) < RETURN * top:
                continue
            start, level = max(0, first - foot), max(FOOT * top, min(least / 2, CORE * top))
            active = start + np.flatnonzero(size[start : last + 2 * foot + 1] >= level)
            found.append(Complex(int(active[0]), first, int(active[-1]) + 1, top))
        return found

    def match(self, template: Floats, first: int, last: int) -> tuple[float, float] | None:
        """The best correlation with a template that starts between these samples, and just where it starts."""
        first = max(first, 0)
        part = slice(first, last + len(template) + 1)
        if len(self.samples[part]) < len(template) + 2:
            return None
        seen = sliding_window_view(np.isfinite(self.samples[part]), len(template))
        count = np.maximum(seen.sum(axis=1, keepdims=True), 1)
        waves, models = sliding_window_view(self.smooth[part], len(template)) * seen, template * seen
        waves, models = ((x - x.sum(axis=1, keepdims=True) / count) * seen for x in (waves, models))
        # Blanking may hide the template's R wave, and what is left of it would match anything.
        telling = (models**2).sum(axis=1) > 0.1 * template.var() * len(template)
        spread = np.sqrt((waves**2).sum(axis=1) * (models**2).sum(axis=1))
        scores = telling * (waves * models).sum(axis=1) / np.maximum(spread, 1e-300)
        best, slip = int(scores.argmax()), 0.0
        if 0 < best < len(scores) - 1 and (bend := 2 * scores[best] - scores[best - 1] - scores[best + 1]) > 0:
            slip = (scores[best + 1] - scores[best - 1]) / (2 * bend)
        return float(scores[best]), float(first + best + slip)

    def without_t_wave(self, older: Complex, last: Complex, pulse: int, end: int) -> "Stretch | None":
        """The stretch less the tail of the `last` beat, if the `older` one shows what that would be up to `end`."""
        model, end = self.smooth[last.onset : last.end], min(end, len(self.samples))
        slack = round(LONGEST_FOOT * self.qrs)
        fit = self.match(model, older.onset - slack, older.onset + slack)
        if fit is None or fit[0] < 0.9 or end - (shift := last.onset - round(fit[1])) > last.onset:
            return None
        start = min(last.end, pulse)
        tail = self.smooth[start - shift : end - shift]
        samples = self.samples.copy()
        samples[start:end] -= tail - tail[0]
        samples[end:] -= tail[-1] - tail[0]
        return Stretch(samples, self.qrs)

    def t_end(self, qrs_end: int, limit: int) -> float | None:
        """Where the tangent to the T wave's steepest return meets the level just before `limit`."""
        wave = uniform_filter1d(self.smooth[qrs_end:limit], 2 * self._box + 1) if limit > qrs_end else self.smooth[:0]
        if len(wave) < max(8, 0.3 * self.qrs):
            return None
        wave = wave - np.median(wave[-max(2, len(wave) // 10) :])
        skip = len(wave) // 8
        peak = skip + int(np.abs(wave[skip:]).argmax())
        limb = wave[peak:] * np.sign(wave[peak])
        # The chord from 75% to 25% of the height stands for the tangent, and is far less noisy.
        high, low = int((limb < 0.75 * limb[0]).argmax()), int((limb < 0.25 * limb[0]).argmax())
        if low <= high or limb[0] < 0.03 * np.ptp(self.smooth):
            return None
        return float(min(qrs_end + peak + low + (low - high) / 2, limit))


def _quantile(values: Floats, share: float) -> float:
    rank = int(share * len(values))
    return float(np.partition(values, rank)[rank])
