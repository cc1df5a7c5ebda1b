"""Whether a few seconds hold a heart at all, and on which species' time scale. Amplitude plays no part."""

from dataclasses import dataclass
from math import log

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.signal import find_peaks

from cardioloop.ecg.filters import HUMAN, Filter, band_pass, samples_in, smallest_signal, speed
from cardioloop.ecg.spectrum import welch_spectrum
from cardioloop.species import SPECIES, Species
from cardioloop.stream import Floats

# One lead cannot tell a pig from a human, nor a guinea-pig from a rabbit.
SCALES = tuple(SPECIES[name] for name in ("human", "dog", "rabbit", "rat", "mouse"))
FEWEST_BEATS = 3
SURE_S = 3.5
"""Long enough for three slow beats, and for noise not to look like a wave by chance."""
MIN_CONTRAST = 20.0
"""The energy of a QRS over that between beats."""
MIN_KURTOSIS = 4.0
"""Noise has 3 and a sine 1.5."""
HUMAN_UP_TO_BPM = 130.0
HUMAN_VF_UP_TO_HZ = 6.5


@dataclass(frozen=True, slots=True)
class Activity:
    """What the heart is doing, roughly."""

    species: Species
    organised: bool
    """Separate complexes, rather than the continuous wave of VT or VF, which says little of the species."""


def survey(window: Floats, rate_hz: float) -> Activity | None:
    """None for a flat line, hum, noise, or too few samples."""
    if len(window) < rate_hz / 2:
        return None
    smallest = smallest_signal(window)
    if smallest == np.inf:
        return None
    trains = [_complexes(window, rate_hz, scale, smallest) for scale in SCALES if 20 * speed(scale) < rate_hz]
    contrast, peaks = max(trains, key=lambda train: train[0])
    if contrast >= MIN_CONTRAST:
        return Activity(_species_of_beats(window, rate_hz, peaks), organised=True)
    spectrum = welch_spectrum(window, rate_hz) if len(window) >= SURE_S * rate_hz else None
    if spectrum is None or (df_hz := spectrum.df_hz) is None or not (spectrum.one_wave() or spectrum.periodic()):
        return None
    if df_hz < HUMAN_VF_UP_TO_HZ:
        return Activity(HUMAN, organised=False)
    can_follow = (scale for scale in SCALES if scale.refractory_ms < 900 / df_hz)
    return Activity(next(can_follow, SCALES[-1]), organised=False)


def _complexes(window: Floats, rate_hz: float, scale: Species, smallest: float) -> tuple[float, list[int]]:
    """How clearly complexes stand out in one species' band, and where they are."""
    energy = Filter(band_pass(6 * speed(scale), 22 * speed(scale), 2, rate_hz))(window) ** 2
    envelope = uniform_filter1d(energy, samples_in(1.2 * scale.qrs_ms, rate_hz))
    peaks = find_peaks(envelope, distance=samples_in(scale.refractory_ms, rate_hz))[0]
    if len(peaks) < FEWEST_BEATS:
        return 0.0, []
    third, *_, tallest = np.sort(envelope[peaks])[-FEWEST_BEATS:]
    peaks = peaks[envelope[peaks] >= 0.3 * third]
    # Early on, the third peak may be a P or T wave or a notch. Only later can a taller one be taken for a spike.
    if peaks[-1] - peaks[0] < rate_hz * (SURE_S if tallest > 3 * third else 1):
        return 0.0, []
    height = np.median(envelope[peaks])
    if height <= smallest**2:
        return 0.0, []
    # Both measures keep to the stretch with the peaks, so that a flat start does not make noise look sharp.
    inside = energy[peaks[0] : peaks[-1]] / height
    if np.mean(inside**2) < MIN_KURTOSIS * np.mean(inside) ** 2:
        return 0.0, []
    between = (peaks[:-1, None] + np.diff(peaks)[:, None] * np.linspace(0.25, 0.8, 10)).astype(int)
    # A T wave may fill the earlier half of the interval, or a P wave the later.
    floor = min(np.median(half.mean(axis=1)) for half in np.hsplit(envelope[between], 2))
    return float(height / max(floor, 1e-6 * height)), peaks.tolist()


def _species_of_beats(window: Floats, rate_hz: float, peaks: list[int]) -> Species:
    """The nearest in heart rate and, with less weight, in the width of the tallest deflection."""
    cycle = float(np.median(np.diff(peaks)))
    rate_bpm = 60 * rate_hz / cycle
    if rate_bpm < HUMAN_UP_TO_BPM:
        return HUMAN
    widths = []
    for peak in peaks:
        beat = window[max(0, peak - int(cycle / 3)) : peak + int(cycle / 6) + 1]
        size = np.abs(beat - np.median(beat))
        top = int(np.argmax(size))
        low = np.flatnonzero(size <= size[top] / 2)
        widths.append(low[low > top].min(initial=len(size)) - low[low < top].max(initial=-1) - 1)
    # The tallest deflection at half its height is about 0.3 of the QRS.
    qrs_ms = float(np.median(widths)) * 1000 / rate_hz / 0.3
    return min(SCALES, key=lambda s: log(rate_bpm / s.rate_bpm) ** 2 + 0.3 * log(qrs_ms / s.qrs_ms) ** 2)
