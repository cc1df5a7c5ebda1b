"""What the reader of every movie format gives, and what a user can say of a movie's layout."""

import re
import weakref
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from cardioloop.errors import UserError
from cardioloop.files.binary.damage import translated
from cardioloop.files.signal_file import naming

Pixels = NDArray[Any]


@dataclass(frozen=True, slots=True)
class Layout:
    """Each is also a flag of `cardioloop optical`. None leaves it to the file."""

    part: str | None = None
    """The variable that holds the movie, or a pattern such as `V_*.tif` for the frames in a folder."""
    frames_axis: str | None = None
    """`first` or `last`."""
    shape: str | None = None
    """Of a raw file: `ROWSxCOLUMNS` or `FRAMESxROWSxCOLUMNS`."""
    dtype: str | None = None
    """Of a raw file, as NumPy names it. The default is little-endian `uint16`."""
    offset: int = 0
    """The bytes before a raw file's first frame."""

    def __post_init__(self) -> None:
        if self.frames_axis not in (None, "first", "last"):
            raise UserError(f"--frames-axis {self.frames_axis!r} is not known. Give first or last.")
        if self.shape is None and (self.dtype or self.offset):
            raise UserError("--dtype and --offset are for a raw file. Give its --shape too, such as 128x128.")
        if self.shape is not None and (len(self.sides) not in (2, 3) or not all(self.sides)):
            raise UserError(f"--shape {self.shape!r} is no shape. Give ROWSxCOLUMNS or FRAMESxROWSxCOLUMNS.")
        if self.offset < 0:
            raise UserError(f"--offset {self.offset} is not possible. Give the size of the header in bytes.")
        try:
            real = np.dtype(self.dtype or "<u2").kind in "iuf"
        except (TypeError, ValueError, SyntaxError):
            real = False
        if not real:
            raise UserError(f"--dtype {self.dtype!r} is not known. Give one such as uint16, float32 or '>u2'.")

    @property
    def sides(self) -> tuple[int, ...]:
        words = re.split(r"\s*[xX×,]\s*", (self.shape or "").strip())
        return tuple(map(int, words)) if all(word.isdecimal() for word in words) else ()


@dataclass(frozen=True, slots=True, eq=False)
class Frames:
    """One channel, frames × rows × columns. A slice reads those frames from the disk, in the file's own type."""

    path: Path
    shape: tuple[int, int, int]
    read: Callable[[int, int], Pixels]

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, frames: slice) -> Pixels:
        start, stop, step = frames.indices(len(self))
        if step != 1:
            raise IndexError("frames are read in unbroken runs")
        if stop <= start:
            return np.empty((0, *self.shape[1:]), np.float32)
        with naming(self.path), translated():
            pixels = self.read(start, stop)
        # numba takes neither half floats nor another machine's byte order.
        return np.ascontiguousarray(pixels, "f4" if pixels.dtype.char == "e" else pixels.dtype.newbyteorder("="))

    def alternate(self, first: int) -> "Frames":
        """Frames `first`, `first` + 2 and so on, of whole pairs."""
        shape = (len(self) // 2, *self.shape[1:])
        return Frames(self.path, shape, lambda start, stop: self.read(2 * start, 2 * stop)[first::2])


class Movie:
    """A movie on disk. Its reader fills it in. Close it, or use it in a `with`, to free the file at once."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.format = ""
        self.channels: list[Frames] = []
        self.rate_hz: float | None = None
        self.pixel_mm: float | None = None
        self.warnings: list[str] = []
        """Sentences for the user on what was assumed or skipped."""
        self.resources = ExitStack()
        weakref.finalize(self, self.resources.close)

    def close(self) -> None:
        self.resources.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
