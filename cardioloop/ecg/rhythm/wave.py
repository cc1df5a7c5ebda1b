"""The lead, filtered and resampled so that any animal's heart runs at a human's pace."""

from functools import lru_cache

import numpy as np

from cardioloop.ecg.filters import MAINS_HZ, speed
from cardioloop.ecg.history import History
from cardioloop.ecg.kernel import kernel
from cardioloop.filtering.sections import THROUGH, high_pass, low_pass, notch
from cardioloop.species import Species
from cardioloop.stream import Floats

# Seconds and hertz here are a human's: at a scale of 5, a second lasts 0.2 s.
POINTS_A_SECOND = 64
POINTS = 8 * POINTS_A_SECOND
LOW_HZ, HIGH_HZ = 1.0, 26.0
HOLD_S = 0.2
POWER_S = 1.0
COLLAPSED_SHARE = 0.05
# Isolated mouse hearts fibrillate more slowly than their refractory period suggests.
FASTEST_SCALE = 5.0
HIGH_PASSED, NOTCHED = 0, len(MAINS_HZ)
LEVEL, LAST, OUTPUT, PHASE, MISSING, STEP, WITH_HUM, WITHOUT_HUM, IN_BAND = range(9)


def time_scale(species: Species) -> float:
    return min(speed(species), FASTEST_SCALE)


@lru_cache(maxsize=64)
def _sections(rate_hz: float, scale: float) -> Floats:
    """A high-pass, a notch for each mains frequency, then a low-pass."""
    high_hz = min(HIGH_HZ * scale, 0.45 * rate_hz)
    notches = [
        notch(hz, 5 if hz > 1.3 * high_hz else 15, rate_hz) if hz < 0.49 * rate_hz else np.array(THROUGH)
        for hz in MAINS_HZ
    ]
    low_hz = min(LOW_HZ * scale, high_hz / 2)
    return np.vstack([high_pass(2, low_hz, rate_hz), *notches, low_pass(4, high_hz, rate_hz)])


@kernel
def _resample(samples: Floats, sections: Floats, delays: Floats, state: Floats, stride: float, points: Floats) -> int:
    """Shift new points into `points`, one every `stride` samples, and count them."""
    fresh = np.empty(int(len(samples) / stride) + 2)
    count = 0
    hold = HOLD_S * POINTS_A_SECOND * stride
    forget = min(1.0, 1 / (POWER_S * POINTS_A_SECOND * stride))
    for sample in samples:
        if np.isfinite(sample):
            step = abs(sample - state[LAST])
            if state[MISSING] > hold:
                # A long gap is cut out, and its two ends are joined without a step.
                state[LEVEL] += sample - state[LAST]
            elif 0 < step < state[STEP]:
                state[STEP] = step
            state[LAST], state[MISSING] = sample, 0.0
        else:
            state[MISSING] += 1
            if state[MISSING] > hold:
                continue
        x = state[LAST] - state[LEVEL]
        for k in range(len(sections)):
            y = sections[k, 0] * x + delays[k, 0]
            delays[k, 0] = sections[k, 1] * x - sections[k, 4] * y + delays[k, 1]
            delays[k, 1] = sections[k, 2] * x - sections[k, 5] * y
            x = y
            if k == HIGH_PASSED:
                state[WITH_HUM] += forget * (x * x - state[WITH_HUM])
            elif k == NOTCHED:
                state[WITHOUT_HUM] += forget * (x * x - state[WITHOUT_HUM])
        state[IN_BAND] += forget * (x * x - state[IN_BAND])
        while state[PHASE] <= 1:
            fresh[count] = state[OUTPUT] + state[PHASE] * (x - state[OUTPUT])
            count += 1
            state[PHASE] += stride
        state[PHASE] -= 1
        state[OUTPUT] = x
    for i in range(len(points)):
        points[i] = points[i + count] if i + count < len(points) else fresh[i + count - len(points)]
    return count


class ScaledWave:
    """The last eight seconds, at one time scale. It filters each sample once."""

    def __init__(self, rate_hz: float, scale: float) -> None:
        self.scale = scale
        self._rate_hz = rate_hz
        self._stride = rate_hz / (POINTS_A_SECOND * scale)
        self._sections = _sections(rate_hz, scale)
        self._points = np.zeros(POINTS)
        self._read = 0
        self._restart()

    def _restart(self) -> None:
        self._delays = np.zeros((len(self._sections), 2))
        self._state = np.zeros(9)
        self._state[MISSING] = self._state[STEP] = np.inf
        self._count = 0

    def follow(self, history: History) -> None:
        """Catch up with the lead."""
        needed = history.end - int(1.5 * POINTS * self._stride)
        if self._read < max(needed, history.oldest) and history.end - self._read > self._rate_hz:
            self._restart()
            self._read = needed
        self.push(history.between(self._read, history.end))
        self._read = history.end

    def push(self, samples: Floats) -> None:
        self._count += _resample(samples, self._sections, self._delays, self._state, self._stride, self._points)

    @property
    def points(self) -> Floats:
        """Fewer than POINTS at first."""
        return self._points[max(0, POINTS - self._count) :]

    @property
    def missing_s(self) -> float:
        """For how long, by the clock, there have been no samples."""
        return float(self._state[MISSING] / self._rate_hz)

    @property
    def rms(self) -> float:
        return float(self._state[IN_BAND] ** 0.5)

    @property
    def resolved(self) -> bool:
        """Whether the wave is more than the converter's steps, or what the notches left of hum."""
        state = self._state
        if state[IN_BAND] <= max((2 * state[STEP]) ** 2, 0.002 * state[WITH_HUM]):
            return False
        return bool(state[WITHOUT_HUM] > 0.7 * state[WITH_HUM] or self.frequency_hz * self.scale < 0.76 * MAINS_HZ[0])

    @property
    def collapsed(self) -> bool:
        """Whether the last second is tiny beside at least three of those before it."""
        sizes = self._points.reshape(-1, POINTS_A_SECOND).std(axis=1)
        return bool(sizes[-1] < COLLAPSED_SHARE * np.sort(sizes)[-3])

    @property
    def share_in_band(self) -> float:
        """The share of the power, hum and wander aside, that is slow enough for this scale."""
        return float(self._state[IN_BAND] / (self._state[WITHOUT_HUM] or np.inf))

    @property
    def frequency_hz(self) -> float:
        """The RMS frequency of the last two seconds."""
        recent = self._points[-2 * POINTS_A_SECOND :]
        slope = np.diff(recent)
        return float((slope @ slope / (recent @ recent or np.inf)) ** 0.5 * POINTS_A_SECOND / (2 * np.pi))
