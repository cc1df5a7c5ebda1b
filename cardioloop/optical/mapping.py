"""From a movie to its maps."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from cardioloop.errors import UserError
from cardioloop.optical.activation import nearest_beats, pick, robust_mean
from cardioloop.optical.channel import map_channel
from cardioloop.optical.conditioning import conditioned
from cardioloop.optical.frames import Clip, Frames
from cardioloop.optical.phase import phases
from cardioloop.optical.results import Floats, Mask, OpticalMaps
from cardioloop.optical.settings import OpticalSettings

FEWEST_FRAMES = 16
USUAL_DELAY_S = 0.015


def map_movie(
    frames: Frames,
    rate_hz: float,
    settings: OpticalSettings | None = None,
    second: Frames | None = None,
    mask: Mask | None = None,
) -> OpticalMaps:
    """Map frames × rows × columns, reading a stretch at a time.

    `second` is the other of voltage and calcium, aligned with `frames` pixel for pixel. `mask` is true on the tissue;
    pixels in it that have no signal are still left out.
    """
    settings = settings or OpticalSettings()
    _check_shapes(frames, second, mask, settings)
    first, stop = _time_range(frames.shape[0], rate_hz, settings)
    mask = None if mask is None else np.nan_to_num(mask).astype(bool)
    if mask is not None and not mask.any():
        raise UserError("The mask is empty. Make it non-zero on the tissue, or leave it out.")
    maps, times = map_channel(Clip(frames, first, stop, rate_hz), rate_hz, settings, mask)
    if second is None:
        return maps

    other = {"signal": "calcium" if settings.signal == "voltage" else "voltage", "polarity": settings.second_polarity}
    other_maps, other_times = map_channel(
        Clip(second, first, stop, rate_hz), rate_hz, settings.model_copy(update=other), mask
    )
    voltage, calcium = (times, other_times) if settings.signal == "voltage" else (other_times, times)
    index = nearest_beats(calcium, voltage + USUAL_DELAY_S * rate_hz, maps.conditioning.cycle_frames / 2)
    delay_ms = robust_mean(pick(calcium, index) - voltage) * 1000 / rate_hz
    return replace(maps, second=other_maps, delay_ms=delay_ms.reshape(maps.mask.shape).astype(np.float32))


def conditioned_frames(frames: Frames, maps: OpticalMaps, step: int = 1) -> Iterator[Floats]:
    """Every `step`-th frame of the mapped range: about 0 at rest and 1 at the peak, and NaN off the mask."""
    how = maps.conditioning
    clip = Clip(frames, how.first_frame, how.stop_frame, maps.rate_hz)
    return conditioned(clip, maps.mask, how, maps.settings.remove_drift, step)


def phase_frames(frames: Frames, maps: OpticalMaps, step: int = 1) -> Iterator[Floats]:
    """The phase of every `step`-th frame: it grows from −π to π, is 0 in mid-beat, and is NaN off the mask."""
    how = maps.conditioning
    return phases(Clip(frames, how.first_frame, how.stop_frame, maps.rate_hz), maps.mask, how, step)


def _check_shapes(frames: Frames, second: Frames | None, mask: Mask | None, settings: OpticalSettings) -> None:
    def size(shape: tuple[int, ...]) -> str:
        return " × ".join(map(str, shape))

    shape = tuple(frames.shape)
    if len(shape) != 3 or 0 in shape:
        raise UserError(f"A movie must be frames × rows × columns, but this is {size(shape) or 'one number'}.")
    if second is not None and tuple(second.shape) != shape:
        raise UserError(f"The channels differ: {size(shape)} and {size(second.shape)}. Crop them to the same size.")
    if mask is not None and mask.shape != shape[1:]:
        raise UserError(f"The mask is {size(mask.shape)}. Give one of {size(shape[1:])}, like the frames.")
    for row, column in settings.between or ():
        if not (0 <= row <= shape[1] - 1 and 0 <= column <= shape[2] - 1):
            raise UserError(
                f"Row {row:g}, column {column:g} is outside the frame. "
                f"Give a row from 0 to {shape[1] - 1} and a column from 0 to {shape[2] - 1}."
            )


def _time_range(count: int, rate_hz: float, settings: OpticalSettings) -> tuple[int, int]:
    if not (math.isfinite(rate_hz) and rate_hz > 0):
        raise UserError(f"The frame rate is {rate_hz:g}. Give it in frames a second, above 0.")
    first = round(min(settings.start_s * rate_hz, count))
    stop = count if settings.end_s is None else round(min(settings.end_s * rate_hz, count))
    if stop - first < FEWEST_FRAMES:
        raise UserError(
            f"There are {stop - first} frames to map, of a movie of {count / rate_hz:g} s. "
            f"Give a movie and a time range of at least {FEWEST_FRAMES} frames."
        )
    return first, stop
