"""The analytic signal of every pixel, whose angle is the Hilbert phase."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage

from cardioloop.optical.conditioning import between, gain
from cardioloop.optical.frames import Clip
from cardioloop.optical.results import Conditioning, Floats, Mask
from cardioloop.optical.smoothing import nearest_in, smooth

POINTS_PER_CYCLE = 20
CHUNK_CYCLES = 8
MARGIN_CYCLES = 2
Analytic = NDArray[np.complex64]


def bin_frames(how: Conditioning) -> int:
    return max(1, int(how.cycle_frames / POINTS_PER_CYCLE))


def analytic_chunks(clip: Clip, mask: Mask, how: Conditioning) -> Iterator[Analytic]:
    """Points × rows × columns, a point for every `bin_frames`. Holes in the mask are filled from their rims."""
    width = bin_frames(how)
    points, cycle = clip.length // width, how.cycle_frames / width
    margin, chunk = round(MARGIN_CYCLES * cycle), round(CHUNK_CYCLES * cycle)
    filled = ndimage.binary_fill_holes(mask)
    holes = np.flatnonzero(filled & ~mask)
    rims, scale = nearest_in(mask).ravel()[holes], gain(how, mask)
    for at in range(0, points, chunk):
        end = min(points, at + chunk)
        low, high = max(0, at - margin), min(points, end + margin)
        frames = clip.binned(low * width, high - low, width)
        frames *= scale
        flat = frames.reshape(len(frames), -1)
        flat[:, holes] = flat[:, rims]
        flat = smooth(frames, filled, max(3, how.smooth_px)).reshape(flat.shape)
        matrix = _transform(high - low, cycle, margin)[at - low : end - low]
        out = np.empty((end - at, mask.size), np.complex64)
        out.real, out.imag = matrix.real.astype(np.float32) @ flat, matrix.imag.astype(np.float32) @ flat
        yield out.reshape(-1, *mask.shape)


@lru_cache(maxsize=3)
def _transform(points: int, cycle: float, margin: int) -> NDArray[np.complex128]:
    """The matrix that detrends a trace, extends it by whole cycles, and gives its band-limited analytic signal.

    Harmonics are weakened in order. At full strength they make the phase loop back in diastole, where noise would
    then give singularities.
    """
    period = min(points, max(2, round(cycle)))
    traces = np.eye(points)
    if points >= 2 * period:
        slope = (traces[-period:].mean(0) - traces[:period].mean(0)) / (points - period)
        traces -= np.arange(points)[:, None] * slope
    traces -= traces.mean(0)
    beyond = np.arange(2 * margin)
    traces = traces[np.r_[(beyond - 2 * margin) % period, :points, points - period + beyond % period]]
    harmonic = fft.fftfreq(len(traces)) * cycle
    response = 2 * (harmonic > 0) * (1 - np.exp(-((harmonic / 0.45) ** 4))) * np.exp(-((harmonic / 2.2) ** 2))
    return np.asarray(fft.ifft(fft.fft(traces, axis=0) * response[:, None], axis=0)[2 * margin : 2 * margin + points])


def angle(analytic: Analytic, mask: Mask) -> Floats:
    return np.where(mask, np.angle(analytic), np.float32(np.nan))


def phases(clip: Clip, mask: Mask, how: Conditioning, step: int) -> Iterator[Floats]:
    """The phase of every `step`-th frame."""
    width, index, first = bin_frames(how), 0, 0
    held = np.empty((0, *mask.shape), np.complex64)
    for chunk in analytic_chunks(clip, mask, how):
        first += max(len(held) - 1, 0)
        held = np.concatenate([held[-1:], chunk])
        final = first + len(held) == clip.length // width
        while index < clip.length and ((place := (index + 0.5) / width - 0.5 - first) <= len(held) - 1 or final):
            yield angle(between(held, place), mask)
            index += step
