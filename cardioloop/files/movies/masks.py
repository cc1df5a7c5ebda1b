"""A mask that the user drew or computed."""

import re
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from cardioloop.files.binary import hdf5, mat_elements
from cardioloop.files.binary.damage import translated
from cardioloop.files.binary.npy import NpyFile, NpzFile
from cardioloop.files.movies.movie import Pixels
from cardioloop.files.movies.pictures import PICTURE_SIGNATURES, grey, read_picture
from cardioloop.files.movies.stacks import sides_text
from cardioloop.files.signal_file import BadFile, naming


def read_mask(path: Path, shape: tuple[int, int]) -> NDArray[np.bool_]:
    """True on the tissue: where an image is neither black nor transparent, or an array neither 0 nor NaN."""
    path = path.expanduser()
    with naming(path):
        with path.open("rb") as file:
            head = file.read(1024)
        if not head:
            raise BadFile("it is empty.")
        with translated():
            mask = np.nan_to_num(_values(path, head, shape)) != 0
        if mask.shape != shape:
            raise BadFile(
                f"the mask is {sides_text(mask.shape)}, but the frames are {sides_text(shape)}. Draw it anew."
            )
        if not mask.any():
            raise BadFile("the mask is empty. Make the tissue white, or 1, and the rest black, or 0.")
    return np.asarray(mask)


def _values(path: Path, head: bytes, shape: tuple[int, int]) -> Pixels:
    if head.startswith(PICTURE_SIGNATURES):
        picture = read_picture(path)
        values = grey(picture) * (picture[..., 3] > 0 if picture.shape[2:] == (4,) else 1)
        # JPEG leaves specks in the black.
        return np.asarray(values > values.max() / 2 if head.startswith(b"\xff\xd8") else values)
    if NpyFile.recognises(path, head):
        return np.asarray(np.load(path, mmap_mode="r", allow_pickle=False))
    if NpzFile.recognises(path, head):
        with np.load(path, allow_pickle=False) as archive:
            return np.asarray(archive[_named(archive.files)])
    if head.startswith((b"MATLAB", hdf5.SIGNATURE)):
        numbers = (mat_elements.read_v5 if head.startswith(b"MATLAB 5") else hdf5.read_variables)(path).numbers
        return numbers[_named([name for name in numbers if numbers[name].shape == shape] or list(numbers))].whole()
    try:
        lines = re.sub('[,;"]', " ", path.read_text("utf-8-sig")).splitlines()
        return np.array([line.split() for line in lines if line.strip()], dtype=float)
    except ValueError:
        raise BadFile("it is no mask. Give an image, a NumPy or MATLAB array, or a table of only 0 and 1.") from None


def _named(names: list[str]) -> str:
    if len(names) != 1 and "mask" not in names:
        raise BadFile("it is not clear which of its arrays is the mask. Name that one `mask`.")
    return "mask" if "mask" in names else names[0]
