"""Every pixel's own beats: found on the smoothed movie, and averaged from the unsmoothed one.

No beat is shared between pixels here, so a slow wave, a rotor and fibrillation need nothing special.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cardioloop.ecg.kernel import kernel
from cardioloop.optical.conditioning import gain
from cardioloop.optical.frames import Clip
from cardioloop.optical.results import Conditioning, Floats, Mask, Times
from cardioloop.optical.settings import OpticalSettings
from cardioloop.optical.smoothing import smooth, smoothed_noise
from cardioloop.optical.waveform import find_rises, recovery, upstroke

KEPT_BEATS = 64
SWING = 0.35
"""The share of a pixel's amplitude by which a beat must rise."""
BATCH = 64
SHORTEST_CHUNK = 1200
LONGEST_BRIDGE_S = 0.003


def beat_window(cycle: float) -> tuple[int, int, int]:
    """Frames kept before and after an upstroke, and the frames over which rest is measured."""
    return math.ceil(0.35 * cycle) + 2, math.ceil(1.15 * cycle) + 2, max(1, round(0.08 * cycle))


@dataclass(slots=True)
class PixelBeats:
    """One row for each pixel of the mask. Times are in frames, and NaN where there is no beat."""

    times: Times
    """The first `KEPT_BEATS` upstrokes."""
    durations: Floats
    """Pixels × beats × levels."""
    count: NDArray[np.intp]
    rates: Times
    """The number, sum and sum of squares of the reciprocal intervals, as three rows."""
    total: Floats
    """The sum of all beats, aligned on their upstrokes."""
    weight: Floats
    """How many beats each sample of `total` holds."""
    reference_times: list[float]


def find_beats(
    clip: Clip, mask: Mask, noise: Floats, how: Conditioning, settings: OpticalSettings, rate_hz: float, reference: int
) -> PixelBeats:
    """`noise` is a share of the amplitude, and `reference` the row of the pixel whose every beat is wanted."""
    pixels, cycle = np.flatnonzero(mask), how.cycle_frames
    before, after, diastole = beat_window(cycle)
    left = 1 - np.array(settings.levels) / 100
    noise = smoothed_noise(noise, mask, how.smooth_px)[mask] / np.float32(math.sqrt(how.smooth_frames))
    found = PixelBeats(
        np.full((len(pixels), KEPT_BEATS), np.nan),
        np.full((len(pixels), KEPT_BEATS, len(left)), np.nan, np.float32),
        np.zeros(len(pixels), np.intp),
        np.zeros((3, len(pixels))),
        np.zeros((len(pixels), before + after), np.float32),
        np.zeros((len(pixels), before + after), np.float32),
        [],
    )
    last = np.full(len(pixels), -np.inf)
    gaps = _gaps(clip, rate_hz)
    lead, tail = math.ceil(1.4 * cycle), math.ceil(1.6 * cycle)
    chunk = max(SHORTEST_CHUNK, math.ceil(5 * cycle))
    owned = 0
    while owned < clip.length:
        start = max(0, owned - lead)
        stop = min(clip.length, start + chunk)
        owned = stop if stop == clip.length else stop - tail
        raw = clip.read(start, stop)
        raw *= gain(how, mask)
        smoothed = smooth(raw, mask, how.smooth_px)
        most = int(12 * (stop - start) / cycle) + 16
        times = np.full((len(pixels), most), np.nan)
        durations = np.full((len(pixels), most, len(left)), np.nan, np.float32)
        lost = np.searchsorted(gaps, np.arange(start, stop + 1))
        earliest = np.maximum(last - start + 2, lead / 2 if start else 0)
        scratch = np.empty((2, stop - start), np.float32), np.empty((most, 2), np.int64), np.empty((most, 6))
        for at in range(0, len(pixels), BATCH):
            part = slice(at, at + BATCH)
            _measure(
                (_traces(raw, pixels[part]), _traces(smoothed, pixels[part]), noise[part], earliest[part], lost, left),
                (owned - start, how.smooth_frames // 2, before, diastole, int(settings.remove_drift)),
                float(cycle),
                scratch,
                (times[part], durations[part], found.total[part], found.weight[part]),
            )
        del raw, smoothed
        _append(found, times + start, durations, last, gaps)
        found.reference_times += (times[reference][np.isfinite(times[reference])] + start).tolist()
    return found


def _gaps(clip: Clip, rate_hz: float) -> NDArray[np.intp]:
    """The lost frames whose runs are too long to be bridged."""
    lost = np.array(sorted(clip.lost), np.intp)
    runs = np.split(lost, np.flatnonzero(np.diff(lost) > 1) + 1)
    return np.concatenate([lost[:0], *(run for run in runs if len(run) > max(1, LONGEST_BRIDGE_S * rate_hz))])


def _traces(frames: Floats, pixels: NDArray[np.intp]) -> Floats:
    return np.ascontiguousarray(frames.reshape(len(frames), -1).take(pixels, axis=1).T)


def _append(found: PixelBeats, times: Times, durations: Floats, last: Times, gaps: NDArray[np.intp]) -> None:
    for beat in np.flatnonzero(np.isfinite(times).any(0)):
        rows = np.flatnonzero(np.isfinite(times[:, beat]))
        kept = rows[found.count[rows] < KEPT_BEATS]
        found.times[kept, found.count[kept]] = times[kept, beat]
        found.durations[kept, found.count[kept]] = durations[kept, beat]
        unbroken = np.searchsorted(gaps, last[rows]) == np.searchsorted(gaps, times[rows, beat])
        later = rows[(found.count[rows] > 0) & unbroken]
        found.rates[:, later] += (1 / (times[later, beat] - last[later])) ** np.arange(3)[:, None]
        found.count[rows] += 1
        last[rows] = times[rows, beat]


@kernel
def _moving_mean(trace: Floats, radius: int, out: Floats) -> None:
    total, end = 0.0, len(trace) - 1
    for i in range(-radius, radius + 1):
        total += trace[min(max(i, 0), end)]
    share = 1 / (2 * radius + 1)
    for i in range(len(trace)):
        out[i] = total * share
        total += trace[min(i + radius + 1, end)] - trace[max(i - radius, 0)]


@kernel
def _lone_drift(trace: Floats, mark: Times, stop: int, noise: float, diastole: int) -> float:
    """The slope of the baseline under a beat without neighbours, if it is seen to come to rest."""
    top, rest_at, rest, peak = int(mark[2]), mark[3], mark[4], mark[5]
    early = recovery(trace, top, stop, rest + 0.5 * (peak - rest), noise)
    late = recovery(trace, top, stop, rest + 0.25 * (peak - rest), noise)
    if not late + 6 * (late - early) < stop - diastole:
        return 0.0
    total = 0.0
    for i in range(stop - diastole, stop):
        total += trace[i]
    return float((total / diastole - rest) / (stop - (diastole + 1) / 2 - rest_at))


@kernel
def _measure(
    given: tuple[Floats, Floats, Floats, Times, NDArray[np.intp], Times],
    frames: tuple[int, int, int, int, int],
    cycle: float,
    scratch: tuple[Floats, NDArray[np.int64], Times],
    out: tuple[Times, Floats, Floats, Floats],
) -> None:
    raw, smoothed, noises, earliest, lost, left = given
    owned, radius, before, diastole, remove_drift = frames
    trace, level, rises, marks = scratch[0][0], scratch[0][1], scratch[1], scratch[2]
    times, durations, total, weight = out
    length, window = len(trace), total.shape[1]
    for pixel in range(len(raw)):
        _moving_mean(smoothed[pixel], radius, trace)
        noise, count, start = float(noises[pixel]), 0, 0
        swing = min(max(SWING, 7 * noise), 0.75)
        for i in range(find_rises(trace, swing, swing / (2 * cycle), rises)):
            rise = rises[i, 0]
            start = max(start, rise - before - diastole)
            mark = upstroke(trace, start, rise, min(rises[i, 1], rise + window - before), noise, diastole)
            start = int(mark[2])
            if not math.isnan(mark[0]) and lost[min(start + 1, int(2 * mark[0] - mark[1]))] == lost[int(mark[3])]:
                for field in range(6):
                    marks[count, field] = mark[field]
                count += 1
        for i in range(count):
            half, top, rest_at, rest = marks[i, 0], int(marks[i, 2]), marks[i, 3], marks[i, 4]
            if not earliest[pixel] <= half < owned:
                continue
            times[pixel, i] = half
            stop = min(length, int(half) + window - before)
            if i + 1 < count:
                stop = max(top + 1, min(stop, int(marks[i + 1, 1]) + 1))
            if lost[stop] != lost[int(half)]:
                continue
            slope, other = 0.0, i + 1 if i + 1 < count else i - 1
            if remove_drift and other >= 0 and marks[other, 3] != rest_at:
                slope = (marks[other, 4] - rest) / (marks[other, 3] - rest_at)
            elif remove_drift:
                slope = _lone_drift(trace, marks[i], stop, noise, diastole)
            for j in range(top, stop):
                level[j] = trace[j] - rest - slope * (j - rest_at)
            height = marks[i, 5] - rest - slope * (top - rest_at)
            for j in range(len(left)):
                durations[pixel, i, j] = recovery(level, top, stop, left[j] * height, noise) - half
            first, share = int(half) - before, half - int(half)
            for j in range(max(0, -first), min(window, stop - 1 - first)):
                value = (1 - share) * raw[pixel, first + j] + share * raw[pixel, first + j + 1]
                total[pixel, j] += value - rest - slope * (first + j + share - rest_at)
                weight[pixel, j] += 1
