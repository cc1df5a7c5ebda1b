"""The DF as the frequency of the sine that best fits the strongest peak."""

import math

import numpy as np

from cardioloop.ecg.kernel import kernel
from cardioloop.ecg.spectral.periodogram import Periodogram
from cardioloop.stream import Floats

PEAK_HALF_WIDTH_HZ = 0.5
WANDER_TOP_HZ = 2.0
# White noise's strongest peak is about 6 times the lowest fifth of its spectrum.
STANDS_OUT = 12.0
# Hum reaches the band through side lobes and the converter's steps, with up to this share of its power.
HUM_LEAK = 1e-4
# How far above a suspect peak, in Hz, a rival must lie, and its least share of that peak. A tone's own side lobes fail.
RIVALS = ((1.0, 0.3), (2.0, 0.03))
RATE_TOLERANCE = 0.04
HIGHEST_HARMONIC = 12


def harmonic_of(hz: float, heart_rate_bpm: float | None) -> int | None:
    """The multiple of the heart rate that this frequency is, if it is one."""
    if not heart_rate_bpm:
        return None
    ratio = hz * 60 / heart_rate_bpm
    nearest = round(ratio)
    close = abs(ratio - nearest) <= min(0.3, RATE_TOLERANCE * (nearest + 1))
    return nearest if close and 1 <= nearest <= HIGHEST_HARMONIC else None


def sine_fit_hz(spectrum: Periodogram, heart_rate_bpm: float | None) -> float | None:
    """None if no peak stands out from noise and hum."""
    layout, step_hz = spectrum.layout, float(spectrum.layout.hz[1])
    power = spectrum.power * layout.band
    reach = round(PEAK_HALF_WIDTH_HZ / step_hz)
    # Summing neighbours lets VF's broad hump beat a chance line.
    peaks = np.convolve(power, np.ones(2 * reach + 1), "same") * layout.band
    heights = np.sort(peaks[layout.band > 0])
    if not len(heights):
        return None
    least = max(STANDS_OUT * heights[len(heights) // 5], HUM_LEAK * (spectrum.power @ layout.mains))

    def strongest(first: int) -> tuple[int, float]:
        centre = first + int(peaks[first:].argmax())
        start = max(first, centre - reach)
        return start + int(power[start : centre + reach + 1].argmax()), float(peaks[centre])

    line, height = strongest(0)
    if height <= least:
        return None
    hz = _refine(spectrum, line * step_hz, step_hz)
    slowest_hz = 0.85 * (heart_rate_bpm or 0) / 60
    wandering = hz < WANDER_TOP_HZ and spectrum.wander_power > height
    if wandering or hz < slowest_hz:
        stray = harmonic_of(hz, heart_rate_bpm) is None
        for clear_hz, share in RIVALS:
            above_hz = max(slowest_hz, hz + clear_hz)
            rival, rival_height = strongest(min(math.ceil(above_hz / step_hz), len(peaks) - 1))
            cardiac = stray and harmonic_of(rival * step_hz, heart_rate_bpm) is not None
            if rival_height > least and (cardiac or rival_height > share * height):
                return _refine(spectrum, rival * step_hz, step_hz)
    return hz


def _refine(spectrum: Periodogram, hz: float, step_hz: float) -> float:
    """Climb the fit by two parabolas, the second narrower."""
    layout = spectrum.layout
    for width_hz in (step_hz / 2, step_hz / 8):
        below, at, above = (
            _explained(spectrum.wave, layout.taper, layout.baselines, 2 * math.pi * trial_hz / layout.rate_hz)
            for trial_hz in (hz - width_hz, hz, hz + width_hz)
        )
        bend = 2 * at - below - above
        shift = 0.5 * (above - below) / bend if bend > 0 else math.copysign(2, above - below)
        hz += width_hz * max(-2.0, min(2.0, shift))
    return hz


@kernel
def _explained(wave: Floats, taper: Floats, baselines: Floats, angle: float) -> float:
    """The energy that a sine explains when it is fitted together with the baseline, by weighted least squares."""
    turn_cos, turn_sin = math.cos(angle), math.sin(angle)
    # Beyond this many radians in the window a sine shares nothing with the baseline.
    shared = len(baselines) if angle * len(wave) < 12 * len(baselines) else 0
    lost = np.zeros((shared, 2))
    cos, sin = 1.0, 0.0
    xc = xs = cc = ss = cs = 0.0
    for i in range(len(wave)):
        tapered_cos, tapered_sin = taper[i] * cos, taper[i] * sin
        xc, xs = xc + wave[i] * cos, xs + wave[i] * sin
        cc, ss, cs = cc + tapered_cos * cos, ss + tapered_sin * sin, cs + tapered_cos * sin
        for k in range(shared):
            lost[k, 0] += baselines[k, i] * tapered_cos
            lost[k, 1] += baselines[k, i] * tapered_sin
        cos, sin = cos * turn_cos - sin * turn_sin, sin * turn_cos + cos * turn_sin
    for k in range(shared):
        cc, ss, cs = cc - lost[k, 0] * lost[k, 0], ss - lost[k, 1] * lost[k, 1], cs - lost[k, 0] * lost[k, 1]
    determinant = cc * ss - cs * cs
    return float((xc * xc * ss - 2 * xc * xs * cs + xs * xs * cc) / determinant) if determinant > 0 else 0.0
