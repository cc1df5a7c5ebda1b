"""Read a heart's geometry: a table of voxels, or a NumPy array."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cardioloop.files.binary.damage import translated
from cardioloop.files.hints import Hints
from cardioloop.files.signal_file import BadFile, naming
from cardioloop.files.tables.text import open_text
from cardioloop.ventricles.geometry import MOST_VOXELS, Voxels

FORM = "A row needs whole x, y and z, and then may have a tissue class, a fibre's x, y and z, or both."


def read_voxels(path: Path) -> Voxels:
    """Class 0 is empty, and any other is muscle."""
    with naming(path):
        with path.open("rb") as file:
            is_numpy = file.read(6).startswith((b"\x93NUMPY", b"PK\x03\x04"))
        muscle, fibres = _arrays(path) if is_numpy else _table(path)
        if muscle.sum() < 8:
            raise BadFile("it holds hardly any muscle. Mark muscle with a class above 0.")
    if fibres is None:
        return Voxels(muscle)
    # BeatBox gives its boundary voxels a vector of another length, which is no fibre.
    lengths = np.nan_to_num(np.linalg.norm(fibres, axis=-1), posinf=0) * muscle
    usual = np.quantile(lengths[lengths > 0], 0.5, method="lower") if lengths.any() else 1
    known = np.abs(lengths - usual) < 0.05 * usual
    return Voxels(muscle, np.where(known[..., None], fibres / usual, 0).astype(np.float32))


def _arrays(path: Path) -> tuple[NDArray[np.bool_], NDArray[Any] | None]:
    with translated(), path.open("rb") as file:
        loaded = np.load(file)
        arrays = [loaded] if isinstance(loaded, np.ndarray) else [np.asarray(each) for each in loaded.values()]
    arrays = [array for array in arrays if array.dtype.kind in "biuf"]
    if len(masks := [array for array in arrays if array.ndim == 3]) != 1:
        raise BadFile("it needs one array of x × y × z that is above 0 in muscle. Fibres are x × y × z × 3.")
    fibres = [array for array in arrays if array.ndim == 4]
    if [array.shape for array in fibres] not in ([], [(*masks[0].shape, 3)]):
        raise BadFile(f"its fibres need to be one array of {' × '.join(map(str, masks[0].shape))} × 3.")
    return masks[0] > 0, fibres[0].astype(float) if fibres else None


def _table(path: Path) -> tuple[NDArray[np.bool_], NDArray[Any] | None]:
    rows = np.array(list(_rows(path)))
    if not len(rows):
        raise BadFile(f"it has no voxels. {FORM}")
    places = rows[:, :3] - rows[:, :3].min(axis=0)
    if (size := np.prod(places.max(axis=0) + 1)) > MOST_VOXELS:
        raise BadFile(f"it spans {size:,.0f} voxels, and the limit is {MOST_VOXELS:,}. Use larger ones.")
    index, shape = tuple(places.astype(int).T), tuple(places.max(axis=0).astype(int) + 1)
    muscle = np.zeros(shape, bool)
    muscle[index] = rows[:, 3] > 0 if rows.shape[1] in (4, 7) else True
    if rows.shape[1] < 6:
        return muscle, None
    fibres = np.zeros((*shape, 3))
    fibres[index] = rows[:, -3:]
    return muscle, fibres


def _rows(path: Path) -> Iterator[list[float]]:
    width = 0
    for number, line in enumerate(open_text(path, Hints()).lines(), 1):
        text = line.partition("#")[0].replace('"', "")
        if not (cells := re.findall(r"[^\s,;]+", text.replace(",", ".") if ";" in text or "\t" in text else text)):
            continue
        try:
            row = [float(cell) for cell in cells]
        except ValueError:
            if not width and number <= 5 and text.strip()[0].isalpha():  # A heading.
                continue
            raise BadFile(f"line {number} is not numbers. {FORM}") from None
        width = width or len(row)
        if len(row) != width or width not in (3, 4, 6, 7):
            raise BadFile(f"line {number} has {len(row)} numbers. {FORM} All rows must be alike.")
        if not all(abs(place) < 1e9 and place.is_integer() for place in row[:3]):
            raise BadFile(f"line {number} does not begin with three whole numbers. Count voxels, not millimetres.")
        yield row
