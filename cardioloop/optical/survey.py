"""The first look at a movie: which pixels have a signal, and its size, polarity and cycle."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from cardioloop.optical.frames import Clip
from cardioloop.optical.polarity import find_polarity
from cardioloop.optical.results import Floats, Mask
from cardioloop.optical.settings import Polarity
from cardioloop.optical.spectrum import BATCH, Spectra
from cardioloop.optical.tissue import clipped, coherence, foreign, persistence, pixel_noise, signal_mask, significant
from cardioloop.optical.waveform import find_rises

SEGMENT_POINTS = 1000
SAMPLE_PIXELS = 200


@dataclass(frozen=True, slots=True)
class Survey:
    mask: Mask
    saturated: Mask
    brightness: Floats
    amplitude: Floats
    noise: Floats
    coherence: Floats
    polarity: Polarity
    sure_of_polarity: bool
    cycle_frames: float
    spectra: Spectra


def survey(clip: Clip, rate_hz: float, top_hz: float, given: Mask | None) -> Survey:
    """Spectra come from the whole clip. The rest comes from the first segment that shows the tissue well."""
    width = max(1, min(int(rate_hz / (4 * top_hz)), int(rate_hz / 100) or 1, clip.length // 200))
    points = min(SEGMENT_POINTS, clip.length // width)
    spare = clip.length - points * width
    starts = np.linspace(0, spare, 1 + math.ceil((spare - width + 1) / (0.67 * points * width))).astype(int).tolist()
    spectra = Spectra(points, clip.offset.size, rate_hz / width, top_hz)
    # In a short movie a curved trend would follow the beat itself.
    degree = min(3, 1 + int(points * width / rate_hz / 1.5), 1 + points // 100)
    allowed = np.ones(clip.shape, bool) if given is None else given
    total, chosen, most = np.zeros(clip.shape), 0, -1
    for start in starts:
        segment = None  # Only one is held at a time.
        segment, mean, saturated = _segment(clip, start, points, width, degree)
        total += mean
        spectra.add(segment.reshape(points, -1))
        if (count := int((significant(persistence(segment)[1], points) & allowed).sum())) > 1.25 * most:
            chosen, most = start, count
    if chosen != starts[-1]:
        segment = None
        segment, _, saturated = _segment(clip, chosen, points, width, degree)
    assert segment is not None
    brightness = np.where(clip.seen, total / len(starts) + clip.offset, np.nan).astype(np.float32)
    noise = pixel_noise(clip, chosen + points * width // 2, rate_hz)

    likeness = coherence(segment)
    mask = signal_mask(segment, likeness, allowed, given is None)
    polarity: Polarity = "rising"
    sure, cycle, amplitude = False, float(points), np.zeros(clip.shape, np.float32)
    if mask.any():
        traces = _sample(segment, mask)
        polarity, sure = find_polarity(_despiked(traces) if width > 1 else traces)
        cycle = _cycle(traces if polarity == "rising" else -traces, rate_hz / width)
        amplitude = _level(segment.reshape(points, -1), cycle, width > 1).reshape(clip.shape)
        mask &= signal_mask(segment, coherence(segment), allowed, given is None)
        if given is None and mask.any():
            mask &= ~foreign(segment, spectra.power, mask)
        # Noise widens the range, but no trace has a range under twice its standard deviation.
        floor = 2 * np.sqrt(np.maximum(persistence(segment)[0], 0))
        amplitude = np.maximum(amplitude - 2.5 * noise / math.sqrt(width), floor)
    # A ceiling that most of the tissue touches is the top of a scale, as in a simulation saved in 8 bits.
    saturated &= allowed & ((saturated & mask).sum() < mask.sum() / 2)
    mask &= ~saturated & (amplitude > 0)
    return Survey(mask, saturated, brightness, amplitude, noise, likeness, polarity, sure, cycle * width, spectra)


def _segment(clip: Clip, start: int, points: int, width: int, degree: int) -> tuple[Floats, Floats, Mask]:
    """Binned frames less a polynomial trend, their mean, and the saturated pixels."""
    segment = clip.binned(start, points, width)
    mean, saturated = segment.mean(0), clipped(segment, clip)
    basis = np.linalg.qr(np.vander(np.linspace(-1, 1, points), degree + 1))[0].astype(np.float32)
    flat = segment.reshape(points, -1)
    size = np.maximum(flat.max(0), -flat.min(0))
    weights = basis.T @ flat
    for at in range(0, points, 50):
        flat[at : at + 50] -= basis[at : at + 50] @ weights
    # What is left of a flat or steadily fading pixel is rounding error.
    flat[:, flat.max(0) <= 1e-3 * size] = 0
    return segment, mean, saturated


def _sample(segment: Floats, mask: Mask) -> Floats:
    """Points × patches of 3 × 3 pixels, spread over the stronger half of the mask."""
    strength = persistence(segment)[0]
    places = np.argwhere(mask & (strength >= np.median(strength[mask])))
    traces = []
    for row, column in places[np.unique(np.linspace(0, len(places) - 1, SAMPLE_PIXELS).astype(int))]:
        patch = (slice(max(0, row - 1), row + 2), slice(max(0, column - 1), column + 2))
        traces.append(segment[:, patch[0], patch[1]][:, mask[patch]].mean(1))
    return np.stack(traces, axis=1)


def _despiked(traces: Floats) -> Floats:
    """The median of three, which removes a stimulus artefact and keeps an edge."""
    a, b, c = traces[:-2], traces[1:-1], traces[2:]
    return np.maximum(np.minimum(a, b), np.minimum(np.maximum(a, b), c))


def _range(traces: Floats, window: float) -> Floats:
    """The mean range of the windows that hold a beat."""
    parts = np.array_split(traces, max(1, int(len(traces) / max(window, 4))))
    ranges = np.stack([np.ptp(part, axis=0) for part in parts])
    active = ranges >= ranges.max(0) / 2
    return np.asarray((ranges * active).sum(0) / active.sum(0), np.float32)


def _cycle(traces: Floats, rate_hz: float) -> float:
    """The median interval between rises, or the whole length if there is one beat."""
    if rate_hz >= 150:
        traces = ndimage.uniform_filter1d(_despiked(traces), 3, axis=0)
    rises, intervals = np.zeros((len(traces), 2), np.int64), []
    for trace, size in zip(np.ascontiguousarray(traces.T), _range(traces, max(rate_hz, 100)), strict=True):
        count = find_rises(trace, 0.4 * float(size), 0.4 * float(size) / max(rate_hz, 100), rises)
        if count > 1:
            intervals.append(np.median(np.diff(rises[:count, 0])))
    return float(np.median(intervals)) if len(intervals) > traces.shape[1] / 4 else float(len(traces))


def _level(segment: Floats, cycle: float, despike: bool) -> Floats:
    """Take what is slower than the beats out of `segment`, and return each pixel's range."""
    ranges = np.empty(segment.shape[1], np.float32)
    for at in range(0, segment.shape[1], BATCH):
        traces = segment[:, at : at + BATCH].copy()
        ranges[at : at + BATCH] = _range(_despiked(traces) if despike else traces, 1.2 * cycle)
        if 2 * cycle < len(segment):
            segment[:, at : at + BATCH] -= ndimage.uniform_filter1d(traces, max(3, round(cycle)), axis=0)
    return ranges
