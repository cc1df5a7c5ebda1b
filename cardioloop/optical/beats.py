"""Every pixel's own beats: found on the smoothed movie, and averaged from the unsmoothed one.

No beat is shared between pixels here, so a slow wave, a rotor and fibrillation need nothing special.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cardioloop.optical.conditioning import gain
from cardioloop.optical.frames import Clip
from cardioloop.optical.pixel import measure_pixels
from cardioloop.optical.results import Conditioning, Floats, Mask, Times
from cardioloop.optical.settings import OpticalSettings
from cardioloop.optical.smoothing import smooth, smoothed_noise

KEPT_BEATS = 64
BATCH = 64
CHUNK_FRAMES = 2400
CHUNK_SAMPLES = 40_000_000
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
    gaps: NDArray[np.intp]
    """The lost frames whose runs are too long to be bridged."""

    def reference_intervals(self) -> Times:
        """Those that span no gap."""
        return np.diff(self.reference_times).compress(np.diff(np.searchsorted(self.gaps, self.reference_times)) == 0)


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
        _gaps(clip, rate_hz),
    )
    last = np.full(len(pixels), -np.inf)
    lead, tail = math.ceil(1.4 * cycle), math.ceil(1.6 * cycle)
    chunk = max(min(CHUNK_FRAMES, CHUNK_SAMPLES // mask.size), math.ceil(4.5 * cycle))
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
        lost = np.searchsorted(found.gaps, np.arange(start, stop + 1))
        earliest = np.maximum(last - start + 2, lead / 2 if start else 0)
        scratch = np.empty((2, stop - start), np.float32), np.empty((most, 2), np.int64), np.empty((most + 1, 6))
        for at in range(0, len(pixels), BATCH):
            part = slice(at, at + BATCH)
            measure_pixels(
                (_traces(raw, pixels[part]), _traces(smoothed, pixels[part]), noise[part], earliest[part], lost, left),
                (owned - start, how.smooth_frames // 2, before, diastole, int(settings.remove_drift)),
                float(cycle),
                scratch,
                (times[part], durations[part], found.total[part], found.weight[part]),
            )
        del raw, smoothed
        _append(found, times + start, durations, last)
        found.reference_times += (times[reference][np.isfinite(times[reference])] + start).tolist()
    return found


def _gaps(clip: Clip, rate_hz: float) -> NDArray[np.intp]:
    lost = np.array(sorted(clip.lost), np.intp)
    runs = np.split(lost, np.flatnonzero(np.diff(lost) > 1) + 1)
    return np.concatenate([lost[:0], *(run for run in runs if len(run) > max(1, LONGEST_BRIDGE_S * rate_hz))])


def _traces(frames: Floats, pixels: NDArray[np.intp]) -> Floats:
    # Copied first: a transpose straight from the frames misses the cache at every sample.
    near = frames.reshape(len(frames), -1)[:, pixels[0] : pixels[-1] + 1].copy()
    return np.ascontiguousarray(near.T[pixels - pixels[0]])


def _append(found: PixelBeats, times: Times, durations: Floats, last: Times) -> None:
    for beat in np.flatnonzero(np.isfinite(times).any(0)):
        rows = np.flatnonzero(np.isfinite(times[:, beat]))
        kept = rows[found.count[rows] < KEPT_BEATS]
        found.times[kept, found.count[kept]] = times[kept, beat]
        found.durations[kept, found.count[kept]] = durations[kept, beat]
        unbroken = np.searchsorted(found.gaps, last[rows]) == np.searchsorted(found.gaps, times[rows, beat])
        later = rows[(found.count[rows] > 0) & unbroken]
        found.rates[:, later] += (1 / (times[later, beat] - last[later])) ** np.arange(3)[:, None]
        found.count[rows] += 1
        last[rows] = times[rows, beat]
