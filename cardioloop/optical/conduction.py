"""The kind of rhythm, and as much of the order and speed of activation as has a meaning in it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cardioloop.optical.activation import join_waves, median, nearest_beats, pick
from cardioloop.optical.beats import PixelBeats
from cardioloop.optical.results import Conditioning, Floats, Mask, Rhythm, Times
from cardioloop.optical.smoothing import centroids
from cardioloop.optical.velocity import slowness

IRREGULAR_SPREAD = 0.1
FEWEST_IN_STEP = 0.6
FEWEST_IN_STEP_WITH_ROTORS = 0.8
SAMPLED_WAVES = 24
STEPPED = 0.05


@dataclass(frozen=True, slots=True)
class Conduction:
    """One row for each pixel of the mask. Times are in frames."""

    rhythm: Rhythm
    lag: Times
    index: NDArray[np.intp]
    """Which of the pixel's own beats belongs to each wave, or −1."""
    speed: Times
    direction_deg: Times
    shift: Times
    """What to add to times from the smoothed movie, which beside an edge are those of a place further in."""
    period: float
    """Of a rotor, or 0."""

    def activation(self, offset: Times) -> Times:
        lag = (self.lag + offset) % self.period if self.period else self.lag + offset
        return np.asarray(lag - np.fmin.reduce(lag))


def on_map(values: np.ndarray, mask: Mask) -> Floats:
    """Pixels, or pixels × points, laid out on the frame with NaN off the mask."""
    out = np.full((*values.shape[1:], mask.size), np.nan, np.float32)
    out[..., mask.ravel()] = values.T
    return out.reshape(*values.shape[1:], *mask.shape)


def conduct(found: PixelBeats, mask: Mask, reference: int, how: Conditioning, rotor: bool) -> Conduction:
    intervals = found.reference_intervals()
    cycle = float(np.median(intervals)) if len(intervals) else 2 * how.cycle_frames
    waves = join_waves(found.times, mask, reference, cycle)
    places = centroids(mask, how.smooth_px)
    in_step = np.isfinite(waves.lag).sum() / (found.count > 0).sum()
    if in_step < (FEWEST_IN_STEP_WITH_ROTORS if rotor else FEWEST_IN_STEP):
        none = np.full(len(waves.lag), np.nan)
        speed = _wavelet_speed(found.times, mask, places, how)
        return Conduction("fibrillation", none, waves.index[:, :0], speed, none, np.zeros(len(none)), 0.0)

    period = cycle if rotor and len(intervals) else 0.0
    # An upstroke shorter than a frame is timed at the same fraction of a frame everywhere.
    stepped = bool(abs(np.exp(2j * np.pi * found.times[np.isfinite(found.times)]).mean()) > STEPPED)
    gradient = slowness(on_map(waves.lag, mask).astype(float), places, how.smooth_px, period, stepped)[:, mask]
    shift = np.nan_to_num((gradient * (np.indices(mask.shape) - places)[:, mask]).sum(0))
    rhythm: Rhythm = "regular"
    if period:
        rhythm = "reentry"
    elif not len(intervals):
        rhythm = "single"
    elif np.mean(np.abs(intervals / cycle - 1) > IRREGULAR_SPREAD) > 0.1:
        rhythm = "irregular"
    direction = np.degrees(np.arctan2(*gradient))
    return Conduction(rhythm, waves.lag, waves.index, 1 / np.hypot(*gradient), direction, shift, period)


def _wavelet_speed(times: Times, mask: Mask, places: Times, how: Conditioning) -> Times:
    """The median speed of the fronts that pass each pixel, whichever way they go."""
    moments = np.linspace(np.nanmin(times), median(np.fmax.reduce(times, 1)), SAMPLED_WAVES)
    near = pick(times, nearest_beats(times, np.tile(moments, (len(times), 1)), 0.3 * how.cycle_frames))
    speeds = [
        1 / np.hypot(*slowness(at.astype(float), places, how.smooth_px, 0, widest=3)) for at in on_map(near, mask)
    ]
    return median(np.stack(speeds)[:, mask], axis=0)
