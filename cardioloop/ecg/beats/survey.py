"""Whether a few seconds hold a heart at all, and on which species' time scale. Amplitude plays no part."""

from math import log
from typing import NamedTuple

import numpy as np

from cardioloop.ecg.beats.candidates import AT, FLOOR, HEIGHT, SHARPNESS, find_candidates, front_end
from cardioloop.ecg.beats.peaks import Reach, deflections, half_width, reach_of
from cardioloop.ecg.filters import HUMAN, MAINS_HZ, speed
from cardioloop.ecg.kernel import kernel
from cardioloop.species import SPECIES, Species
from cardioloop.stream import Floats

# One lead cannot tell a pig from a human, nor a guinea-pig from a rabbit.
SCALES = tuple(SPECIES[name] for name in ("human", "dog", "rabbit", "rat", "mouse"))
BANDS = tuple(SPECIES[name] for name in ("human", "rabbit", "rat", "mouse"))
SLOWEST_CYCLE_S = 2.1
"""Deflections further apart are more often movements than beats."""
GLIMPSE_FROM_HZ = 400.0
SURE_S = 3.5
"""Long enough for slow beats, and for noise not to look like a wave by chance."""
CLEAR_CONTRAST = 5.0
"""The RMS of a QRS over the background. The tallest bursts of white noise reach about 3."""
HUMAN_UP_TO_BPM = 80.0
DOG_QRS_UP_TO_MS = 68.0
DOG_T_PEAK_MS = (110.0, 195.0)
MOUSE_QRS_UP_TO_MS = 15.0
HUMAN_VF_UP_TO_HZ = 6.5
WIDTH_PER_QRS = 0.27
"""The tallest deflection at half its height, as a share of the QRS."""


class Train(NamedTuple):
    """The taller candidates in one species' band. Times are in samples, and figures are medians."""

    complexes: float = 0.0
    height: float = 0.0
    sharpness: float = 0.0
    cycle: float = 0.0
    sign: float = 0.0
    contrast: float = 0.0
    unevenness: float = 0.0
    likeness: float = 0.0
    width: float = 0.0
    longest_pause: float = 0.0
    t_peak: float = 0.0


class Activity(NamedTuple):
    """What the heart is doing, roughly."""

    species: Species
    qrs_ms: float | None
    """None for the wide waves of VT or VF, which say little of the species."""


@kernel
def _rank(values: Floats, share: float) -> float:
    """A quantile of a few values. Unlike NumPy's, it takes no time to compile."""
    best = np.inf
    for value in values:
        below = 0
        for other in values:
            below += other <= value
        if below > share * len(values):
            best = min(best, value)
    return best


@kernel
def _likeness(raw: Floats, one: int, other: int, reach: int) -> float:
    """The correlation of the slopes around two peaks."""
    lag = max(1, reach // 4)
    both = first = second = 0.0
    for k in range(max(-reach, -one), min(reach, len(raw) - other) - lag):
        a, b = raw[one + k + lag] - raw[one + k], raw[other + k + lag] - raw[other + k]
        both, first, second = both + a * b, first + a * a, second + b * b
    return both / np.sqrt(first * second) if first * second > 0 else 0.0


@kernel
def _t_peak(raw: Floats, r: int, cycle: int) -> int:
    """The samples from R to the largest deflection between its QRS and the next P wave."""
    level, lag, largest = raw[max(0, r - cycle // 10)], 0, 0.0
    for k in range(cycle // 7, cycle * 6 // 10):
        if abs(raw[r + k] - level) > 1.000001 * largest:
            lag, largest = k, abs(raw[r + k] - level)
    return lag


@kernel
def _train(candidates: Floats, raw: Floats, sizes: Reach, rank: int) -> Floats:
    figures = np.zeros(11)
    heights = np.empty(len(candidates))
    for i in range(len(candidates)):
        # By slope, a tall T wave is not among the tall ones.
        heights[i] = candidates[i, HEIGHT] * candidates[i, SHARPNESS]
    if len(heights) < rank:
        return figures
    tall = 0.45 * _rank(heights, 1 - (rank - 0.5) / len(heights))
    smallest_step = np.inf
    for i in range(1, len(raw)):
        smallest_step = min(smallest_step, abs(raw[i] - raw[i - 1]) if raw[i] != raw[i - 1] else np.inf)
    table, peaks, count = np.zeros((11, len(heights))), np.zeros(len(heights), np.int64), 0
    for row in candidates:
        if row[HEIGHT] * row[SHARPNESS] < tall:
            continue
        up, rise, down, fall = deflections(raw, int(row[AT]), sizes)
        peak, size = (up, rise) if rise > fall else (down, -fall)
        # A converter that flickers by a count or two is no heart.
        if abs(size) > 2.5 * smallest_step and (count == 0 or peak > peaks[count - 1] + sizes[0]):
            table[1, count], table[2, count] = row[HEIGHT], row[SHARPNESS]
            table[4, count], table[5, count] = (rise - fall) / (rise + fall), row[HEIGHT] / row[FLOOR]
            table[8, count], peaks[count] = half_width(raw, peak, size, 2 * sizes[0]), peak
            count += 1
    if count < 2:
        return figures
    figures[0], figures[9] = count, max(peaks[0], len(raw) - peaks[count - 1])
    for i in range(count - 1):
        table[3, i] = peaks[i + 1] - peaks[i]
        figures[9] = max(figures[9], table[3, i])
        # In bigeminy it is the next but one that looks the same.
        for later in range(i + 1, min(i + 3, count)):
            table[7, i] = max(table[7, i], _likeness(raw, peaks[i], peaks[later], 2 * sizes[0]))
    figures[3] = _rank(table[3, : count - 1], 0.5)
    for i in range(count - 1):
        table[6, i] = abs(table[3, i] / figures[3] - 1)
        table[10, i] = _t_peak(raw, peaks[i], int(min(figures[3], table[3, i])))
    figures[10] = _rank(table[10, : count - 1], 0.5)
    if _rank(table[10, : count - 1], 0.75) > 1.25 * _rank(table[10, : count - 1], 0.25):
        # A flat T wave has no peak to speak of.
        figures[10] = 0
    figures[6], figures[7] = _rank(table[6, : count - 1], 0.7), _rank(table[7, : count - 1], 0.5)
    for figure in (1, 2, 4, 5, 8):
        figures[figure] = _rank(table[figure, :count], 0.49)
    return figures


def lesson(window: Floats, rate_hz: float, species: Species, ended: bool = True) -> Train:
    """The complexes of an unbroken window, as seen on one time scale."""
    candidates = find_candidates(front_end(rate_hz, species).copy(), window, 0, True)
    # Measured from the third tallest, or further down in a long window, a few spikes do no harm.
    rank = max(2 if ended or len(window) >= SURE_S * rate_hz else 3, round(len(window) / rate_hz * speed(species) / 3))
    return Train(*_train(candidates, window, reach_of(rate_hz, species), rank).tolist())


def _convincing(train: Train, samples: int, rate_hz: float, ended: bool) -> bool:
    """Few complexes must be very clear. Many may be faint if they are alike or regular."""
    if train.complexes < 2:
        return False
    if samples < SURE_S * rate_hz and not ended:
        steady = train.complexes >= (3 if samples >= 2 * rate_hz else 6) and train.longest_pause < 1.6 * train.cycle
        return steady and train.contrast > CLEAR_CONTRAST and train.likeness > 0.8 and train.unevenness < 0.25
    if train.complexes < 3:
        return train.contrast > 2 * CLEAR_CONTRAST and train.likeness > 0.9 and train.cycle > samples / 4
    if train.cycle > SLOWEST_CYCLE_S * rate_hz and train.likeness < 0.97:
        return False
    orderly = train.complexes >= 5 and train.unevenness < 0.6
    clear = train.contrast > CLEAR_CONTRAST and train.likeness > (0.7 if orderly else 0.85)
    alike = train.complexes >= 5 and train.contrast > 3 and train.likeness > 0.85
    regular = train.complexes >= 6 and train.contrast > 2.5 and train.unevenness < 0.06 and train.likeness > 0.3
    return clear or alike or regular


def survey(window: Floats, rate_hz: float, ended: bool = False) -> Activity | None:
    """None for a flat line, hum, noise, or too few samples. A signal that has `ended` is judged as it is."""
    bands = BANDS if ended or len(window) >= 2 * rate_hz else BANDS[1:]
    trains = [(lesson(window, rate_hz, scale, ended), scale) for scale in bands if 20 * speed(scale) < rate_hz]
    good = [t for t, scale in trains if _convincing(t, len(window), rate_hz, ended) and _suits(t, scale, rate_hz)]
    if not good:
        return _continuous_wave(window, rate_hz) if len(window) >= SURE_S * rate_hz else None
    if _only_hum(window, rate_hz):
        return None
    train = max(good, key=lambda t: min(t.contrast, 15) * t.likeness / (0.15 + t.unevenness))
    rate_bpm, qrs_ms = 60 * rate_hz / train.cycle, _qrs_ms(train, rate_hz)
    species = _nearest_species(rate_bpm, qrs_ms, train.t_peak * 1000 / rate_hz)
    in_vt = qrs_ms > 1.7 * species.qrs_ms and rate_bpm > (150 if species is HUMAN else 0)
    return Activity(species, None if in_vt else qrs_ms)


def glimpse(window: Floats, rate_hz: float) -> Activity | None:
    """A rodent's heart in a moment of calm, which is all that an awake animal may give between its movements."""
    if rate_hz < GLIMPSE_FROM_HZ:
        return None
    train = lesson(window, rate_hz, SCALES[-1])
    steady = train.complexes >= 6 and train.unevenness < 0.06 and train.longest_pause < 1.6 * train.cycle
    if not (steady and train.contrast > 3 and train.likeness > 0.7) or _only_hum(window, rate_hz):
        return None
    rate_bpm, qrs_ms = 60 * rate_hz / train.cycle, _qrs_ms(train, rate_hz)
    species = _nearest_species(rate_bpm, qrs_ms, 0)
    return Activity(species, qrs_ms) if qrs_ms < 1.7 * species.qrs_ms else None


def _qrs_ms(train: Train, rate_hz: float) -> float:
    return train.width * 1000 / rate_hz / WIDTH_PER_QRS


def _suits(train: Train, scale: Species, rate_hz: float) -> bool:
    """A fast band is believed only of a heart that could be that fast: muscle noise and sharp edges live there too."""
    slow = 60 * rate_hz / train.cycle < scale.rate_bpm / 4
    return scale is HUMAN or not (slow or _qrs_ms(train, rate_hz) > 5 * scale.qrs_ms)


def _nearest_species(rate_bpm: float, qrs_ms: float, t_peak_ms: float) -> Species:
    # A human's R can be as narrow as a dog's at the same rate, but the dog repolarises sooner.
    early_t = DOG_T_PEAK_MS[0] < t_peak_ms < DOG_T_PEAK_MS[1]
    too_narrow = qrs_ms < 0.5 * HUMAN.qrs_ms
    animal = qrs_ms < DOG_QRS_UP_TO_MS and (early_t or rate_bpm > 170 or (too_narrow and rate_bpm > 120))
    if rate_bpm < HUMAN_UP_TO_BPM or (rate_bpm < 220 and not animal) or (rate_bpm < 280 and qrs_ms > 140):
        return HUMAN
    # An anaesthetised mouse is as slow as a rat.
    if qrs_ms < MOUSE_QRS_UP_TO_MS and rate_bpm > 280:
        return SCALES[-1]
    able = [scale for scale in SCALES[1:] if rate_bpm * scale.refractory_ms < 50_000] or [SCALES[-1]]
    return min(able, key=lambda s: log(rate_bpm / s.rate_bpm) ** 2 + 0.3 * log(qrs_ms / s.qrs_ms) ** 2)


def _spectrum(window: Floats, rate_hz: float) -> tuple[Floats, Floats]:
    power = np.abs(np.fft.rfft((window - window.mean()) * np.hanning(len(window)))) ** 2
    return np.arange(len(power), dtype=np.float64) * (rate_hz / len(window)), power


def _only_hum(window: Floats, rate_hz: float) -> bool:
    """What the notches leave of pure hum is regular, and alike from one peak to the next."""
    hz, power = _spectrum(window, rate_hz)
    return any(power[np.abs(hz - mains_hz) < 3].sum() > 0.995 * power[hz > 3].sum() for mains_hz in MAINS_HZ)


def _continuous_wave(window: Floats, rate_hz: float) -> Activity | None:
    """VT or VF: one frequency below the mains holds most of the power."""
    hz, power = _spectrum(window, rate_hz)
    heart = np.where((hz > 1.5) & (hz < 45), power, 0)
    peak_hz = hz[np.argmax(heart)]
    near = heart[np.abs(hz - peak_hz) <= max(0.6, 0.15 * peak_hz)].sum()
    if peak_hz < 2.2 or near <= 0.55 * heart.sum() or near <= 0.05 * power.sum():
        return None
    if peak_hz < HUMAN_VF_UP_TO_HZ:
        return Activity(HUMAN, None)
    return Activity(next((scale for scale in SCALES if scale.refractory_ms < 900 / peak_hz), SCALES[-1]), None)
