"""The variables of a MATLAB file of version 4 to 7.

We read them ourselves because SciPy loads every array whole, and can crash the interpreter on a damaged type code.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cardioloop.files.binary.damage import check_size, check_whole, damaged, inflate
from cardioloop.files.binary.traces import decoded, mapped
from cardioloop.files.binary.variables import Matrix, Variables, char_rows, table_shape

V4_HEADER_BYTES = 20
V4_TYPES = ("f8", "f4", "i4", "i2", "u2", "u1")
V5_HEADER_BYTES = 128
V5_TYPES = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "f4",
    9: "f8",
    12: "i8",
    13: "u8",
    17: "u2",
    18: "u4",
}
MATRIX, COMPRESSED, UTF8 = 14, 15, 16
CELL, STRUCT, CHAR, NUMERIC = 1, 2, 4, range(6, 16)
COMPLEX = 0x800


@dataclass(frozen=True, slots=True)
class Span:
    """Some bytes of the file, or of an element that was unpacked from it."""

    source: Path | bytes
    start: int
    size: int

    def part(self, start: int, size: int) -> "Span":
        if start + size > self.size:
            raise damaged(f"a variable lacks {start + size - self.size:,} bytes")
        return Span(self.source, self.start + start, size)

    def array(self, dtype: str) -> NDArray[Any]:
        count = self.size // np.dtype(dtype).itemsize
        if isinstance(self.source, bytes):
            return np.frombuffer(self.source, dtype, count, self.start)
        return mapped(self.source, dtype, self.start, (count,))

    def octets(self) -> bytes:
        return self.array("u1").tobytes()

    def matrix(self, dtype: str, shape: tuple[int, int]) -> Matrix:
        if min(shape) < 0 or math.prod(shape) * np.dtype(dtype).itemsize != self.size:
            raise damaged("a variable is not of the size that it states")
        return Matrix(shape, np.dtype(dtype), lambda r, c: self.array(dtype).reshape(shape, order="F")[r, c])


def v4_order(header: bytes) -> str | None:
    """The byte order, if this is the header of a version 4 variable. That format has no signature."""
    for machine, order in enumerate("<>" if len(header) >= V4_HEADER_BYTES else ""):
        code, rows, columns, imaginary, name_bytes = struct.unpack_from(f"{order}5I", header)
        precision, kind = divmod(code - 1000 * machine, 10)
        sound = 0 <= precision < len(V4_TYPES) and kind < 3 and max(rows, columns) < 2**31
        if sound and imaginary < 2 and 1 < name_bytes < 256:
            return order
    return None


def read_v4(path: Path) -> Variables:
    variables, at = Variables(), 0
    file = Span(path, 0, path.stat().st_size)
    while at < file.size:
        header = file.part(at, V4_HEADER_BYTES).octets()
        if (order := v4_order(header)) is None:
            raise damaged(f"no variable begins at byte {at:,}")
        code, rows, columns, imaginary, name_bytes = struct.unpack(f"{order}5I", header)
        name = decoded(file.part(at + V4_HEADER_BYTES, name_bytes).octets())
        dtype = order + V4_TYPES[code % 100 // 10]
        at += V4_HEADER_BYTES + name_bytes
        size = rows * columns * np.dtype(dtype).itemsize
        matrix = file.part(at, size).matrix(dtype, (rows, columns))
        at += size * (1 + imaginary)
        if code % 10 == 1:
            variables.texts[name] = char_rows(matrix.whole() % 2**16) if size else []
        elif code % 10 == 0 and not imaginary:
            variables.numbers[name] = matrix
    return variables


def v5_elements(path: Path) -> tuple["V5Reader", list[tuple[int, Span]]]:
    check_size(path, V5_HEADER_BYTES)
    file = Span(path, 0, path.stat().st_size)
    reader = V5Reader("<" if file.part(V5_HEADER_BYTES - 2, 2).octets() == b"IM" else ">")
    return reader, list(reader.elements(file.part(V5_HEADER_BYTES, file.size - V5_HEADER_BYTES)))


def read_v5(path: Path) -> Variables:
    reader, elements = v5_elements(path)
    sizes = [reader.unpacked_size(span) if kind == COMPRESSED else 0 for kind, span in elements]
    check_whole(sum(sizes))
    for (kind, span), size in zip(elements, sizes, strict=True):
        if kind == COMPRESSED:
            kind, span = next(reader.elements(Span(inflate(span.octets(), size), 0, size)))
        if kind != MATRIX:
            raise damaged("it holds something that is no variable")
        reader.add(span)
    return reader.variables


class V5Reader:
    def __init__(self, order: str) -> None:
        self.order, self.variables = order, Variables()
        self.stacks: dict[str, tuple[tuple[int, ...], int, Span]] = {}
        """The shape, type code and values of each array of three or more dimensions."""

    def elements(self, span: Span) -> Iterator[tuple[int, Span]]:
        at = 0
        while at < span.size:
            kind, size = struct.unpack(f"{self.order}II", span.part(at, 8).octets())
            if kind >> 16:  # Up to four bytes share the tag.
                yield kind & 0xFFFF, span.part(at + 4, kind >> 16)
                at += 8
            elif kind:
                yield kind, span.part(at + 8, size)
                at += 8 + size + (0 if kind == COMPRESSED else -size % 8)
            else:
                raise damaged("it has zeros where a variable should begin")

    def unpacked_size(self, span: Span) -> int:
        tag = zlib.decompressobj().decompress(span.part(0, min(span.size, 4096)).octets(), 8)
        return 8 + int(struct.unpack(f"{self.order}II", tag)[1])

    def add(self, span: Span, name: str | None = None) -> None:
        """Objects, and sparse and complex arrays, are passed over."""
        if not span.size:
            return
        parts = self.elements(span)
        flags = int(next(parts)[1].array(f"{self.order}u4")[0])
        if (kind := flags & 0xFF) not in (CELL, STRUCT, CHAR, *NUMERIC) or flags & COMPLEX:
            return
        sides = tuple(next(parts)[1].array(f"{self.order}i4").tolist())
        own_name = decoded(next(parts)[1].octets())
        if not (name := name or own_name):
            return
        if (shape := table_shape(sides)) is None:
            if kind in NUMERIC:
                self.stacks[name] = (sides, *next(parts))
            return
        if kind == CELL:
            elements = [element for _, element in parts]
            for index, element in enumerate(elements):
                self.add(element, f"{name}.{index + 1}")
            self.variables.add_cell(name, len(elements))
        elif kind == STRUCT:
            width = int(next(parts)[1].array(f"{self.order}i4")[0])
            fields = [decoded(field) for field in next(parts)[1].array(f"S{width}")]
            for index, (_, element) in enumerate(parts):
                scope = name if shape == (1, 1) else f"{name}.{index // len(fields) + 1}"
                self.add(element, f"{scope}.{fields[index % len(fields)]}")
        elif kind == CHAR:
            self.variables.texts[name] = self._text(*next(parts), shape) if all(shape) else []
        else:
            stored, values = next(parts)
            self.variables.numbers[name] = values.matrix(self.dtype(stored), shape)

    def _text(self, stored: int, values: Span, shape: tuple[int, int]) -> list[str]:
        if stored != UTF8:
            return char_rows(values.array(self.dtype(stored)).reshape(shape[0], -1, order="F"))
        letters = values.octets().decode("utf-8", "replace")
        return [letters[row :: shape[0]].rstrip(" \0") for row in range(min(shape[0], len(letters)))]

    def dtype(self, stored: int) -> str:
        if stored not in V5_TYPES:
            raise damaged(f"a variable is of the unknown type {stored}")
        return self.order + V5_TYPES[stored]
