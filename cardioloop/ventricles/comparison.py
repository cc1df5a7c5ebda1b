"""Lay a measured beat over a simulated one."""

from dataclasses import dataclass

import numpy as np

from cardioloop.ecg import BeatDetector
from cardioloop.errors import UserError
from cardioloop.stream import Floats

STRETCHES = np.geomspace(0.2, 5, 141)
"""From a mouse's time scale to a human's, against a rabbit's."""
BEFORE, AFTER = 0.15, 0.65
"""Of a cycle, around the R wave."""
MOST_SHIFT_MS = 20


@dataclass(frozen=True, slots=True)
class MeasuredBeat:
    time_ms: Floats
    """From the R wave."""
    values: Floats
    beats: int


@dataclass(frozen=True, slots=True)
class Overlay:
    """The measured beat on the simulated one's time axis, scaled to the same height, and NaN where it has ended."""

    values: Floats
    correlation: float
    stretch: float
    """How many times slower the measured beat was taken to be."""


def median_beat(samples: Floats, rate_hz: float) -> MeasuredBeat:
    """A signal in which fewer than two beats are found is one beat, with its R wave at its largest swing."""
    known = samples[np.isfinite(samples)]
    if len(known) < 10 or not np.ptp(known):
        raise UserError("it is flat or empty, so it has no beat to compare. Check the channel.")
    detector = BeatDetector(rate_hz)
    peaks = np.array([beat.sample for beat in detector.push(samples) + detector.flush()])
    if len(peaks) >= 2:
        cycle = np.median(np.diff(peaks))
        window = np.arange(-int(0.3 * cycle), int(0.75 * cycle))
        beats = samples[peaks[(peaks + window[0] >= 0) & (peaks + window[-1] < len(samples)), None] + window]
        if len(beats := beats[np.isfinite(beats).all(axis=1)]):
            levelled = beats - np.median(beats, axis=1, keepdims=True)
            return MeasuredBeat(1000 * window / rate_hz, np.median(levelled, axis=0), len(beats))
    if len(samples) > 3 * rate_hz:
        raise UserError("no beats were found in it. Check the channel and the rate.")
    peak = np.nanargmax(np.abs(samples - np.median(known)))
    return MeasuredBeat(1000 * (np.arange(len(samples)) - peak) / rate_hz, samples - np.median(known), 1)


def simulated_beat(lead_mv: Floats, start_ms: float, cycle_ms: float) -> tuple[Floats, Floats]:
    """Times from the R wave, and values."""
    first = int(start_ms)
    peak = first + int(np.abs(lead_mv[first : first + int(cycle_ms / 3)]).argmax())
    window = np.arange(max(peak - int(BEFORE * cycle_ms), 0), min(peak + int(AFTER * cycle_ms), len(lead_mv)))
    return (window - peak).astype(float), lead_mv[window]


def overlay(time_ms: Floats, simulated_mv: Floats, measured: MeasuredBeat, stretch: float = 1.0) -> Overlay | None:
    """At the best of the small shifts. None if the two share under half of the simulated beat, or one is flat."""
    best = None
    for shift_ms in np.arange(-MOST_SHIFT_MS, MOST_SHIFT_MS + 0.1, 0.5):
        values = np.interp((time_ms + shift_ms) * stretch, measured.time_ms, measured.values, np.nan, np.nan)
        both = np.isfinite(values)
        if both.mean() >= 0.5 and np.ptp(values[both]) and np.ptp(simulated_mv[both]):
            correlation = float(np.corrcoef(values[both], simulated_mv[both])[0, 1])
            if best is None or _merit(correlation) > _merit(best.correlation):
                scaled = values * np.ptp(simulated_mv) / np.ptp(values[both])
                best = Overlay(scaled + np.nanmedian(simulated_mv - scaled), correlation, stretch)
    return best


def best_overlay(time_ms: Floats, simulated_mv: Floats, measured: MeasuredBeat) -> Overlay | None:
    """With the measured beat's time stretched to fit, as another species' must be."""
    overlays = (overlay(time_ms, simulated_mv, measured, float(stretch)) for stretch in STRETCHES)
    return max(filter(None, overlays), key=lambda each: _merit(each.correlation), default=None)


def _merit(correlation: float) -> float:
    """An inverted fit must be clearly the better, or an S wave would pass for an R wave."""
    return max(correlation, -correlation - 0.3)
