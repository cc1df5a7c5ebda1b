"""An upstroke, timed at the full sample rate, and the baseline before it."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from cardioloop.action_potentials.fits import between, fit_at
from cardioloop.action_potentials.trace import ARTEFACT_MS, Trace
from cardioloop.stream import Floats

BEFORE_MS = 250.0
AFTER_MS = 30.0
FOOT_MS = 10.0
LATENCY_MS = 50.0
"""How long before an upstroke an artefact may have caused it."""
LEAST_BASELINE_MS = 2.0
SMOOTHING_MS = 0.1
RAMP_MS = 80.0


@dataclass(frozen=True, slots=True)
class Upstroke:
    """Places are sample numbers, and levels are those of a trace turned so that the upstroke rises."""

    at: float
    """Where it passes half its height."""
    top: int
    rest_end: int
    """Where the baseline was read: before the foot, and before any artefact."""
    baseline: float | None
    foot: float
    height: float
    """Of the outline, which leaves out a narrow spike."""
    rise_ms: float
    slope_v_s: float
    """This and `rise_ms` are 0 if an artefact hid them."""
    after_artefact: bool


def time_upstroke(trace: Trace, edge: int) -> Upstroke:
    """`edge` is the point of the outline's largest step."""
    start, end = trace.unbroken(edge)
    stride, outline = trace.stride, trace.outline
    foot = float(outline[max(edge - trace.points(AFTER_MS), start) : edge].min())
    height = float(outline[edge : min(edge + trace.points(AFTER_MS), end)].max()) - foot
    noise = trace.noise(height)
    rest_end, baseline, after_artefact = _rest(trace, start, edge, foot + height / 2, height, noise)
    if baseline is not None and baseline < foot + height / 2:
        foot, height = baseline, foot + height - baseline

    first = max(edge - trace.points(AFTER_MS), start) * stride
    wave = trace.samples[first : min(edge + trace.points(AFTER_MS), end) * stride] - foot
    wave = uniform_filter1d(wave, trace.count(SMOOTHING_MS) | 1, mode="nearest")
    # An artefact also passes through these levels, but only the upstroke leaves them for good.
    low = _last_below(wave, height / 4, edge * stride - first + trace.count(ARTEFACT_MS + 1))
    half = low + int(np.argmax(wave[low:] >= height / 2))
    top = _top(wave, half, max(1, (half - low) // 2))
    peak, lag = max(float(wave[top]), height), trace.count(1)
    early = wave[top : top + trace.count(ARTEFACT_MS + 1)]
    falls = np.flatnonzero(early[:-lag] - early[lag:] > 0.4 * peak)
    if hidden := bool(len(falls)) and peak > 1.5 * height:  # The upstroke lies under the artefact.
        top, peak, after_artefact = min(top + int(falls[-1]) + lag, len(wave) - 1), height, True
    reached = low + int(np.argmax(wave[low:] >= 0.9 * peak))
    tenth, middle, ninth = (between(wave, _last_below(wave, s * peak, reached), s * peak) for s in (0.1, 0.5, 0.9))
    lag = max(1, int((ninth - middle) / 2))
    climb = wave[max(int(tenth), low - lag) : max(reached, low + lag) + 2]
    slope = float((climb[lag:] - climb[:-lag]).max(initial=0)) / trace.ms(lag)
    if hidden:
        middle, ninth, tenth, slope = (middle + top) / 2, 0.0, 0.0, 0.0
    first += trace.first
    return Upstroke(
        first + middle,
        first + max(top, reached),
        trace.first + rest_end,
        baseline,
        foot,
        height,
        # A myocyte creeps up to its threshold, which is no part of the upstroke.
        trace.ms(max(min(ninth - tenth, 3 * (ninth - middle)), 0)),
        slope,
        after_artefact,
    )


def _last_below(wave: Floats, level: float, before: int) -> int:
    return int(np.flatnonzero(wave[: min(before, len(wave) - 1)] < level).max(initial=0))


def _top(wave: Floats, half: int, lag: int) -> int:
    """Where the climb has slowed to a tenth of its fastest."""
    rises = wave[half + lag :] - wave[half:-lag]
    fastest = np.maximum(np.maximum.accumulate(rises), wave[half] - wave[max(half - lag, 0)])
    slowed = np.flatnonzero(rises < fastest / 10)
    return half + (int(slowed[0]) if len(slowed) else 0)


def _rest(
    trace: Trace, start: int, edge: int, middle: float, height: float, noise: float
) -> tuple[int, float | None, bool]:
    """Where diastole ends, its level there, and whether an artefact ended it."""
    stride, near = trace.stride, max(edge - trace.points(ARTEFACT_MS), start)
    low = start + np.flatnonzero(trace.outline[start:edge] < middle)
    high = start + np.flatnonzero(trace.outline[start : low.max(initial=start)] >= middle)
    start = max(int(high.max(initial=start - 1)) + 1, edge - trace.points(BEFORE_MS))
    resting = start + np.flatnonzero(trace.outline[start:edge] < middle - height / 4)
    end = int(resting.max(initial=start)) + 1
    end -= min(trace.points(FOOT_MS), (end - start) // 2)
    since = max(edge - trace.points(LATENCY_MS), start + trace.points(LEAST_BASELINE_MS))
    spikes = np.abs(trace.means - trace.outline) > max(height / 4, 6 * noise / stride**0.5)
    found = since + np.flatnonzero(spikes[since:edge])
    if len(found):
        end = min(end, max(int(found[0]) - 1, start + trace.points(LEAST_BASELINE_MS)))
    after_artefact = bool(len(found) and found[0] < near)
    if end - start < trace.points(LEAST_BASELINE_MS):
        return end * stride, None, after_artefact
    end = start + _before_foot(trace.outline[start:end], trace.points(FOOT_MS), 0.015 * height + noise / stride**0.5)
    rest = np.where(spikes, trace.outline, trace.means)
    level = _after_ramp(rest[max(start, end - trace.points(RAMP_MS)) : end], noise / stride**0.5)
    if level is None:
        level = fit_at(rest, end - 1, start, end, noise / stride**0.5, degree=1).value
    return end * stride - 1, level, after_artefact


def _after_ramp(diastole: Floats, noise: float) -> float | None:
    """The level at which a fall has just ended, if one has. In noise, a line would run on past the corner."""
    if (count := len(diastole)) < 8 or diastole[: count // 4].mean() - diastole[-count // 4 :].mean() < 2 * noise:
        return None
    ramps = np.maximum(np.arange(1, count)[:, None] - np.arange(count), 0)
    centred = ramps - ramps.mean(axis=1, keepdims=True)
    slopes = centred @ diastole / (centred**2).sum(axis=1)
    misfits = (diastole - slopes[:, None] * centred).std(axis=1)
    best = int(misfits.argmin())
    return float(diastole.mean() - slopes[best] * ramps[best].mean()) if misfits[best] < 1.3 * noise else None


def _before_foot(diastole: Floats, width: int, least: float) -> int:
    """Where a cell that fires by itself begins its quickening climb to threshold. Drift does not quicken so."""
    smooth = uniform_filter1d(diastole, width, mode="nearest")
    trough = int(smooth.argmin())
    climb = smooth[trough:] - smooth[trough]
    if len(climb) < 2 * width or climb[-1] - climb[-2 * width] < least or climb[len(climb) // 2] > 0.45 * climb[-1]:
        return len(diastole)
    return max(trough + int(np.flatnonzero(climb <= climb[-1] / 10)[-1]), width)
