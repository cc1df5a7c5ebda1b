"""The named arrays and texts of a MATLAB, NumPy or HDF5 file."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cardioloop.stream import Floats


@dataclass(frozen=True, slots=True)
class Matrix:
    """Real numbers in rows and columns, which may still be on disk."""

    shape: tuple[int, int]
    dtype: np.dtype[Any]
    cut: Callable[[slice, slice], NDArray[Any]]

    @classmethod
    def of(cls, array: NDArray[Any]) -> "Matrix":
        flat = array if array.ndim == 2 else array.reshape(array.size, 1)
        return cls((flat.shape[0], flat.shape[1]), flat.dtype, lambda rows, columns: flat[rows, columns])

    @property
    def size(self) -> int:
        return self.shape[0] * self.shape[1]

    def turned(self) -> "Matrix":
        return Matrix(self.shape[::-1], self.dtype, lambda rows, columns: self.cut(columns, rows).T)

    def upright(self) -> "Matrix":
        """With its longer side down."""
        return self.turned() if self.shape[1] > self.shape[0] else self

    def rows(self, start: int, stop: int) -> NDArray[Any]:
        return self.cut(slice(start, stop), slice(None))

    def whole(self) -> Floats:
        return np.array(self.rows(0, self.shape[0]), dtype=np.float64)


@dataclass(frozen=True, slots=True)
class Variables:
    """A struct's field is named `struct.field`, and an element of a cell or of an array of structs `name.1`."""

    numbers: dict[str, Matrix] = field(default_factory=dict)
    texts: dict[str, list[str]] = field(default_factory=dict)

    def add_cell(self, name: str, count: int) -> None:
        """Join the elements of a cell into one list, if they are all texts."""
        elements = [f"{name}.{index + 1}" for index in range(count)]
        if not any(element in self.numbers and self.numbers[element].size for element in elements):
            self.texts[name] = ["\n".join(self.texts.pop(element, [])) for element in elements]


def table_shape(shape: tuple[int, ...]) -> tuple[int, int] | None:
    """The rows and columns of an array, or None if it has more than two sides that count."""
    sides = shape if len(shape) <= 2 else tuple(side for side in shape if side != 1)
    return None if len(sides) > 2 else ((*sides, 1, 1)[0], (*sides, 1, 1)[1])


def char_rows(codes: NDArray[Any]) -> list[str]:
    """The rows of a MATLAB char matrix, which are padded to one length."""
    return [row.astype("<u2").tobytes().decode("utf-16-le", "replace").rstrip(" \0") for row in codes]
