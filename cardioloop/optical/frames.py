"""What a movie must offer to be mapped, and its frames as clean numbers."""

from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from cardioloop.errors import UserError
from cardioloop.optical.results import Floats, Mask

READ_SAMPLES = 4_000_000
MARGIN = 12
LONGEST_FLASH_S = 0.003
"""No beat is as short as this, but a stimulus artefact or a dark frame is."""


class Frames(Protocol):
    """Frames × rows × columns of any real type, read a stretch at a time. An ndarray will do."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    def __getitem__(self, frames: slice, /) -> NDArray[Any]: ...


class Clip:
    """The chosen frames as float32, less a typical frame, with missing values and flashes bridged in time."""

    def __init__(self, frames: Frames, first: int, stop: int, rate_hz: float) -> None:
        self._frames, self.first, self.length = frames, first, stop - first
        self.shape = (int(frames.shape[1]), int(frames.shape[2]))
        self._stretch = max(2 * MARGIN, READ_SAMPLES // (self.shape[0] * self.shape[1]))
        sample = np.concatenate([frames[i : i + 1] for i in np.linspace(first, stop - 1, 7).astype(int).tolist()])
        if sample.dtype.kind not in "buif":
            raise UserError(f"The movie holds values of type {sample.dtype}. Give it as real numbers.")
        self.counts = sample.dtype.kind in "ui"
        finite = np.isfinite(sample)
        # Taken off before rounding to float32, which would lose a small signal on a 32-bit offset.
        self.offset = np.where(finite, sample, 0).sum(0, dtype=np.float64) / np.maximum(finite.sum(0), 1)
        self.offset = self.offset.round() if self.counts else self.offset
        self._working_offset = self.offset.astype(np.result_type(sample.dtype, np.float32))
        self.lost: set[int] = set()
        """The frames read so far that have no value at all."""
        self.flashes: set[int] = set()
        self._flash_frames = min(round(LONGEST_FLASH_S * rate_hz), MARGIN // 2)
        self.seen: Mask = finite.any(0)

    def read(self, start: int, stop: int) -> Floats:
        out = np.empty((stop - start, *self.shape), np.float32)
        for at in range(start, stop, self._stretch):
            end = min(at + self._stretch, stop)
            out[at - start : end - start] = self._stretch_of(at, end)
        return out

    def binned(self, start: int, points: int, width: int) -> Floats:
        """The means of `points` runs of `width` frames."""
        out = np.empty((points, *self.shape), np.float32)
        many = max(1, self._stretch // width)
        for at in range(0, points, many):
            end = min(at + many, points)
            stretch = self.read(start + at * width, start + end * width)
            np.mean(stretch.reshape(end - at, width, *self.shape), axis=1, out=out[at:end])
        return out

    def _stretch_of(self, start: int, stop: int) -> Floats:
        low = max(0, start - MARGIN)
        raw = self._frames[self.first + low : self.first + min(stop + MARGIN, self.length)]
        with np.errstate(over="ignore", invalid="ignore"):
            values = np.ascontiguousarray(raw - self._working_offset, np.float32)
        own = np.arange(start - low, stop - low)
        if raw.dtype.kind == "f":
            finite = np.isfinite(values)
            some, lost = finite.any(0), np.asarray(~finite.any((1, 2)))
            self.seen |= some
            self.lost.update((low + own[lost[own]]).tolist())
            if not some.all():
                values[:, ~some] = 0
            if (finite.all(0) != some).any():
                _bridge(values)
        if self._flash_frames and (flashes := _flashes(values, self._flash_frames))[own].any():
            self.flashes.update((low + own[flashes[own]]).tolist())
            values[flashes] = np.nan
            _bridge(values)
        return values[start - low : stop - low]


def _flashes(values: Floats, longest: int) -> Mask:
    """Frames whose light jumps and returns, by more than all else that happens around them."""
    light = values[:, :: 1 + values.shape[1] // 16].mean((1, 2))
    steady = ndimage.median_filter(light, 2 * longest + 1, mode="mirror")
    return np.asarray(np.abs(light - steady) > max(np.ptp(steady), 15 * np.median(np.abs(np.diff(light)))))


def _bridge(values: Floats) -> None:
    """Replace what is not finite by a straight line in time, or by the nearest value at either end."""
    values = values.reshape(len(values), -1)
    missing = ~np.isfinite(values)
    values[missing] = 0
    pixels = np.flatnonzero(missing.any(0) & ~missing.all(0))
    missing, count = missing[:, pixels], len(values)
    index = np.arange(count, dtype=np.int32)[:, None]
    at, which = np.nonzero(missing)
    before = np.maximum.accumulate(np.where(missing, -1, index))[at, which]
    after = np.minimum.accumulate(np.where(missing, count, index)[::-1])[::-1][at, which]
    before = np.where(before < 0, after, before)
    after = np.where(after == count, before, after)
    share, which = (at - before) / np.maximum(after - before, 1), pixels[which]
    values[at, which] = values[before, which] + share * (values[after, which] - values[before, which])
