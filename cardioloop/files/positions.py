"""A file of electrode positions: a table, map3d's .pts, NumPy or MATLAB."""

import csv
import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from cardioloop.files.signal_file import MAX_CHANNELS, BadFile, naming

Positions = list[list[float]]
LARGEST_TEXT = 1 << 20
FORM = "Give a row for each electrode, in the order of the channels, with x, y and perhaps z."


def with_positions(table: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """An analysis table, with the points in place of a file that its `positions` names."""
    if not isinstance(name := table.get("positions"), str):
        return dict(table)
    return {**table, "positions": read_positions(folder / Path(name.replace("\\", "/")).expanduser())}


def read_positions(path: Path) -> Positions:
    with naming(path):
        with path.open("rb") as file:
            head = file.read(LARGEST_TEXT + 1)
        if head.startswith((b"MATLAB", b"\x93NUMPY")) or path.suffix.lower() == ".mat":
            points = _from_arrays(path, head)
        elif len(head) > LARGEST_TEXT:
            raise BadFile(f"it is too large to be a table of positions. {FORM}")
        else:
            points = _from_text(head)
        if not all(math.isfinite(value) for point in points for value in point):
            raise BadFile(f"a position is missing or infinite. {FORM}")
        if len({tuple(point) for point in points}) < 3 or len(points) > MAX_CHANNELS:
            raise BadFile(f"it does not hold 3 to {MAX_CHANNELS} different positions. {FORM}")
    return points


def _from_arrays(path: Path, head: bytes) -> Positions:
    from cardioloop.files.binary.matlab import read_variables
    from cardioloop.files.binary.variables import Matrix

    try:
        is_numpy = head.startswith(b"\x93NUMPY")
        arrays = {"": Matrix.of(np.load(path, mmap_mode="r"))} if is_numpy else read_variables(path).numbers
        fitting = {
            name: matrix.upright()
            for name, matrix in arrays.items()
            if min(matrix.shape) in (2, 3) and 3 < max(matrix.shape) <= MAX_CHANNELS
        }
        # A mesh has its triangles beside its points.
        named = [name for name in fitting if re.search(r"(pts|nodes?|points|pos(itions)?|vertices|xyz?)$", name, re.I)]
        found: list[Positions] = [fitting[name].whole().tolist() for name in named or fitting]
    except Exception as error:  # A damaged file can make the parsers raise almost anything.
        raise BadFile(f"it is damaged ({error}). Save it again.") from error
    if len(found) != 1:
        raise BadFile(f"it has {len(found)} arrays of 2 or 3 columns. Save the electrodes' positions alone, as pts.")
    return found[0]


def _from_text(content: bytes) -> Positions:
    wide = content.startswith((b"\xff\xfe", b"\xfe\xff"))
    lines = content.decode("utf-16" if wide else "utf-8-sig", "replace").replace("\0", "").splitlines()
    lines = [line for line in lines if line.strip(" \t,;") and not line.lstrip().startswith(("#", "%", "sep="))]
    if not lines:
        raise BadFile(f"it is empty. {FORM}")
    mark = next((mark for mark in ";\t," if mark in lines[-1]), None)
    try:
        rows = list(csv.reader(lines, delimiter=mark)) if mark else [line.split() for line in lines]
    except csv.Error as error:
        raise BadFile(f"it is not a table. {FORM}") from error
    if len(rows[0]) == 1 and rows[0][0].strip() == str(len(rows) - 1):  # A count of the points.
        rows = rows[1:]
    axes: list[str] = []
    while rows and all(_number(cell) is None for cell in rows[0]):  # Titles, headings and units.
        words = [re.sub(r"[\W_].*", "", cell.strip().lower()) for cell in rows.pop(0)]
        axes = words if "x" in words else axes
    if not rows:
        raise BadFile(f"it has no numbers. {FORM}")
    if "x" in axes and "y" in axes:
        columns = [axes.index(axis) for axis in "xyz" if axis in axes]
    else:
        columns = [at for at, cell in enumerate(rows[0]) if _number(cell) is not None]
        counted = [_number(row[columns[0]]) for row in rows if columns and len(row) > columns[0]]
        if len(columns) > 2 and counted in (list(range(len(rows))), list(range(1, len(rows) + 1))):
            columns = columns[1:]
    if len(columns) not in (2, 3):
        raise BadFile(f"it has {len(columns)} columns of numbers, and none headed x and y. {FORM}")
    points = []
    for number, row in enumerate(rows, 1):
        point = [value for at in columns if at < len(row) and (value := _number(row[at])) is not None]
        if len(point) < len(columns):
            raise BadFile(f"position {number} lacks a number. {FORM}")
        points.append(point)
    return points


def _number(cell: str) -> float | None:
    try:
        return float(cell.replace(",", ".").replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        return None
