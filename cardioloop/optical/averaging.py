"""Durations from each pixel's averaged beat."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from cardioloop.ecg.kernel import kernel
from cardioloop.optical.beats import PixelBeats, beat_window
from cardioloop.optical.results import Floats, Mask, Times
from cardioloop.optical.settings import OpticalSettings
from cardioloop.optical.smoothing import odd_above, smooth, smoothed_noise
from cardioloop.optical.waveform import recovery, upstroke

WANTED_NOISE = 0.01
WANTED_ERROR_S = 0.001
WIDEST_PX = 11
SHOWN_POINTS = 256


@dataclass(frozen=True, slots=True)
class AveragedBeats:
    """One row for each pixel of the mask. Times are in frames."""

    offset: Times
    """How much later than the mean of its single beats the pixel activates."""
    durations: Times
    height: Times
    shown_at: Times
    shown: Floats


def average_beats(
    found: PixelBeats, shift: Times, mask: Mask, noise: Floats, cycle: float, rate_hz: float, settings: OpticalSettings
) -> AveragedBeats:
    """Neighbours are averaged with their upstrokes aligned, so a travelling wave is not smeared.

    `shift` is the error that the edge of the mask put into each pixel's times. `found.total` is used up.
    """
    before, _, diastole = beat_window(cycle)
    beats, count = found.total, found.weight[:, before]
    usable, left = mask.copy(), np.zeros(mask.shape, np.float32)
    usable[mask] = count > 0
    left[mask] = noise[mask] / np.sqrt(np.maximum(count, 1))
    _align(beats, found.weight, shift, np.empty(beats.shape[1], np.float32))

    typical = float(np.median(left[mask]))
    width = settings.smooth_px or odd_above(typical / _wanted_noise(beats.mean(0)[before:], rate_hz), WIDEST_PX)
    for at in range(0, beats.shape[1] if width > 1 else 0, 64):
        frames = np.zeros((beats[:, at : at + 64].shape[1], mask.size), np.float32)
        frames[:, mask.ravel()] = beats[:, at : at + 64].T
        frames = smooth(frames.reshape(-1, *mask.shape), usable, width)
        beats[:, at : at + 64] = frames.reshape(len(frames), -1)[:, mask.ravel()].T
    length = settings.smooth_frames or odd_above(min((typical / width / (2 * WANTED_NOISE)) ** 2, cycle / 30), 15)
    if length > 1:
        beats = ndimage.uniform_filter1d(beats, length, axis=1, mode="nearest")
    left = smoothed_noise(left, usable, width)[mask] / np.float32(math.sqrt(length))

    levels = 1 - np.array(settings.levels) / 100
    marks, durations = np.full((len(beats), 3), np.nan), np.full((len(beats), len(levels)), np.nan)
    _measure(beats, left, before, diastole, levels, marks, durations)
    half, rest, height = marks.T
    shown = np.arange(before // 2, min(beats.shape[1], before + math.ceil(0.9 * cycle)))
    shown = shown[:: -(-len(shown) // SHOWN_POINTS)]
    scaled = (beats[:, shown] - rest[:, None].astype(np.float32)) / height[:, None].astype(np.float32)
    return AveragedBeats(
        shift + np.nan_to_num(half - before), durations, height, (shown - before).astype(float), scaled
    )


def _wanted_noise(beat: Floats, rate_hz: float) -> float:
    """The slower the beat's tail, the more a little noise moves its end."""
    tail_s = np.count_nonzero((beat > 0.15 * beat.max()) & (beat < 0.3 * beat.max())) / rate_hz
    return min(WANTED_NOISE, 0.15 * WANTED_ERROR_S / max(float(tail_s), 1e-6))


@kernel
def _align(total: Floats, weight: Floats, shift: Times, beat: Floats) -> None:
    """Turn sums into means, `shift` samples earlier. Where no beat reached, the nearest mean is held."""
    for pixel in range(len(total)):
        first, last = len(beat), -1
        for i in range(len(beat)):
            if weight[pixel, i] > 0:
                beat[i] = total[pixel, i] / weight[pixel, i]
                first, last = min(first, i), i
        for i in range(len(beat) if last >= 0 else 0):
            place = min(max(i + shift[pixel], first), last)
            below = int(place)
            total[pixel, i] = beat[below] + (place - below) * (beat[min(below + 1, last)] - beat[below])


@kernel
def _measure(
    beats: Floats, noises: Floats, before: int, diastole: int, levels: Times, marks: Times, durations: Times
) -> None:
    for pixel in range(len(beats)):
        beat, noise = beats[pixel], float(noises[pixel])
        stop, highest = before + 1, beat[before]
        while stop < len(beat) and beat[stop] > highest - 0.35 - 3 * noise:
            highest = max(highest, beat[stop])
            stop += 1
        half, _, top, _, rest, peak = upstroke(beat, min(before, 0), before, stop, noise, diastole)
        if not math.isnan(half):
            marks[pixel, 0], marks[pixel, 1], marks[pixel, 2] = half, rest, peak - rest
            for i in range(len(levels)):
                level = rest + levels[i] * (peak - rest)
                durations[pixel, i] = recovery(beat, int(top), len(beat), level, noise) - half
