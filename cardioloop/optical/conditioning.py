"""Frames made upright, level, smooth and of one size."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from cardioloop.optical.frames import Clip
from cardioloop.optical.results import Conditioning, Floats, Mask
from cardioloop.optical.settings import OpticalSettings
from cardioloop.optical.smoothing import odd_above, smooth

WANTED_SNR = 40
SMOOTHING_S = 0.005
WIDEST_PX = 9
UNRELATED = 0.1
"""Neighbours that correlate less would cancel in an average."""
BASELINE_BINS = 12
"""In a cycle."""
CHUNK_BINS = 96


def smoothing_widths(
    noise: Floats, coherence: Floats, rate_hz: float, cycle: float, settings: OpticalSettings
) -> tuple[int, int]:
    """Pixels and frames: the least that let beats be timed in three quarters of the pixels."""
    needed = WANTED_SNR * float(np.percentile(noise, 75))
    widest = WIDEST_PX if np.median(coherence) > UNRELATED else 1
    longest = cycle / 10 if widest == 1 else min(SMOOTHING_S * rate_hz, cycle / 20)
    frames = settings.smooth_frames or odd_above(min(needed**2, longest), 51)
    return settings.smooth_px or odd_above(needed / math.sqrt(frames), widest), frames


def gain(how: Conditioning, mask: Mask) -> Floats:
    """What turns the camera's units into an upright signal of size 1, and is 0 off the mask."""
    sign = 1 if how.polarity == "rising" else -1
    return np.divide(sign, how.amplitude, out=np.zeros(mask.shape, np.float32), where=mask)


def conditioned(clip: Clip, mask: Mask, how: Conditioning, remove_drift: bool, step: int) -> Iterator[Floats]:
    """Every `step`-th frame, with the lower envelope of each pixel taken for its baseline."""
    scale, radius = gain(how, mask), how.smooth_frames // 2
    width = max(1, int(how.cycle_frames / BASELINE_BINS))
    bins, span = clip.length // width, math.ceil(1.3 * how.cycle_frames / width)
    blank = np.where(mask, 0, np.nan).astype(np.float32)
    baseline = np.empty(0, np.float32)
    for at in range(0, bins, CHUNK_BINS):
        low, high = max(0, at - span), min(bins, at + CHUNK_BINS + span)
        if remove_drift or at == 0:
            baseline = smooth(clip.binned(low * width, high - low, width) * scale, mask, how.smooth_px)
            if remove_drift:
                baseline = ndimage.minimum_filter1d(baseline, span, axis=0)
                baseline = ndimage.uniform_filter1d(baseline, span, axis=0)
            else:
                baseline = baseline[: 2 * span].min(0, keepdims=True)
        stop = clip.length if at + CHUNK_BINS >= bins else (at + CHUNK_BINS) * width
        wanted = range(-(-at * width // step) * step, stop, step)
        many = max(1, 128 // step)
        for group in (wanted[i : i + many] for i in range(0, len(wanted), many)):
            first = max(0, group[0] - radius)
            raw = clip.read(first, min(clip.length, group[-1] + radius + 1))
            means = np.stack([raw[max(0, i - radius - first) : i + radius + 1 - first].mean(0) for i in group])
            for index, frame in zip(group, smooth(means * scale, mask, how.smooth_px), strict=True):
                yield frame - between(baseline, (index + 0.5) / width - 0.5 - low) + blank


def between(frames: np.ndarray, place: float) -> np.ndarray:
    """The frame at a fractional index, held at either end."""
    place = min(max(place, 0), len(frames) - 1)
    first = int(place)
    return np.asarray(frames[first] + (place - first) * (frames[min(first + 1, len(frames) - 1)] - frames[first]))
