"""Arrays of three or more dimensions on disk, and which of their sides is time."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import DTypeLike

from cardioloop.files.binary.damage import check_size, damaged
from cardioloop.files.movies.movie import Frames, Movie, Pixels
from cardioloop.files.signal_file import BadFile

MOST_CHANNELS = 4
MOST_PIXELS = 1 << 24
"""In a frame: 4096 × 4096."""


@dataclass(frozen=True, slots=True)
class Stack:
    """`cut(axis, start, stop)` reads a range along one axis, and all of the others."""

    shape: tuple[int, ...]
    cut: Callable[[int, int, int], Pixels]

    def turned(self) -> "Stack":
        """With its axes reversed, for an array that is stored columns first."""
        last = len(self.shape) - 1
        return Stack(self.shape[::-1], lambda axis, start, stop: self.cut(last - axis, start, stop).T)


def plain_stack(path: Path, offset: int, shape: tuple[int, ...], dtype: DTypeLike) -> Stack:
    """Uncompressed values, the last axis fastest. They are read, since the pages of a map would count as memory."""
    item = np.dtype(dtype).itemsize
    if min(shape, default=0) < 0:
        raise damaged("an array has a negative size")
    check_size(path, offset + math.prod(shape) * item)

    def cut(axis: int, start: int, stop: int) -> Pixels:
        inner = math.prod(shape[axis + 1 :]) * item
        runs = np.empty((math.prod(shape[:axis]), (stop - start) * inner), np.uint8)
        with path.open("rb") as file:
            for index, run in enumerate(runs):
                file.seek(offset + (index * shape[axis] + start) * inner)
                if file.readinto(run.data) != len(run):
                    raise damaged("it became shorter while it was read")
        return runs.view(dtype).reshape(*shape[:axis], stop - start, *shape[axis + 1 :])

    return Stack(shape, cut)


def sides_text(shape: tuple[int, ...]) -> str:
    return " × ".join(map(str, shape))


def choose(shapes: Mapping[str, tuple[int, ...]], part: str | None) -> str:
    """The named array, or else the only one that is large enough to be the movie."""
    sizes = {name: math.prod(shape) for name, shape in shapes.items()}
    if not sizes:
        raise BadFile("it holds no array of three dimensions. Save the movie as one array of real numbers.")
    rivals = [name for name in sizes if sizes[name] >= max(sizes.values()) / 4]
    listed = ", ".join(f"{name} ({sides_text(shape)})" for name, shape in list(shapes.items())[:12])
    if part is not None and part not in shapes:
        raise BadFile(f"it has no movie {part!r}. Give --part one of: {listed}.")
    if part is None and len(rivals) > 1:
        raise BadFile(f"several of its arrays could be the movie. Choose one with --part NAME: {listed}.")
    return rivals[0] if part is None else part


def lay_out(movie: Movie, stack: Stack, frames_axis: str | None, usual: str = "first") -> None:
    """Give the movie its channels. Sides of 1 do not count, and the shortest of four sides is the channels."""
    shape = stack.shape
    axes = [axis for axis, side in enumerate(shape) if side != 1]
    channel_axis = min(axes, key=shape.__getitem__) if len(axes) == 4 else None
    count = 1 if channel_axis is None else shape[channel_axis]
    axes = [axis for axis in axes if axis != channel_axis]
    if len(axes) != 3 or count > MOST_CHANNELS or 0 in shape:
        raise BadFile(
            f"it holds {sides_text(shape) or 'no'} values, which is no movie. "
            "Give a stack of frames × rows × columns, or the folder that holds the frames."
        )
    if frames_axis is None:
        frames_axis = _frames_axis([shape[axis] for axis in axes], usual)
        if frames_axis != usual:
            movie.warnings.append(
                f"The array is {sides_text(shape)}, so its {frames_axis} axis is taken for the frames. "
                f"If that is wrong, give --frames-axis {usual}."
            )
    time = axes.pop(0 if frames_axis == "first" else -1)
    rows, columns = (shape[axis] for axis in axes)
    check_frame(rows, columns)

    def read(channel: int, start: int, stop: int) -> Pixels:
        pixels = stack.cut(time, start, stop)
        if channel_axis is not None:
            pixels = pixels.take([channel], channel_axis)
        return np.moveaxis(pixels, time, 0).reshape(stop - start, rows, columns)

    movie.channels = [Frames(movie.path, (shape[time], rows, columns), partial(read, n)) for n in range(count)]


def check_frame(rows: int, columns: int) -> None:
    if rows * columns > MOST_PIXELS:
        raise BadFile(f"its frames are {rows} × {columns}, and the limit is 4096 × 4096 pixels. Crop or bin them.")


def _frames_axis(sides: list[int], usual: str) -> str:
    """The format's usual end, unless the other is far the longest. MATLAB has only a habit, so less overrules it."""
    expected, middle, other = sides if usual == "first" else sides[::-1]
    if other > 3 * max(expected, middle) or (usual == "last" and other > expected == middle):
        return "last" if usual == "first" else "first"
    return usual
