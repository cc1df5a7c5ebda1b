"""Pick the reader for a movie by its content."""

import math
import os
from collections.abc import Callable
from pathlib import Path

import numpy as np

from cardioloop.files.binary import hdf5
from cardioloop.files.binary.damage import complaints, translated
from cardioloop.files.binary.npy import NpyFile, NpzFile
from cardioloop.files.movies import arrays
from cardioloop.files.movies.folder import read_folder
from cardioloop.files.movies.movie import Layout, Movie
from cardioloop.files.movies.pictures import PICTURE_SIGNATURES, TIFF_SIGNATURES
from cardioloop.files.movies.stacks import lay_out, plain_stack, sides_text
from cardioloop.files.movies.tiff import read_tiff
from cardioloop.files.signal_file import BadFile, naming

HEAD_BYTES = 1024
Reader = Callable[[Movie, Layout], None]


def open_movie(path: str | os.PathLike[str], layout: Layout | None = None) -> Movie:
    """Open a movie of any format for reading in pieces."""
    movie, layout = Movie(Path(path).expanduser()), layout or Layout()
    try:
        with naming(movie.path):
            movie.format, reader = recognise(movie.path, layout)
            with translated(), complaints("numpy"):
                reader(movie, layout)
    except BaseException:
        movie.close()
        raise
    movie.rate_hz, movie.pixel_mm = (x if x and 0 < x < math.inf else None for x in (movie.rate_hz, movie.pixel_mm))
    return movie


def recognise(path: Path, layout: Layout) -> tuple[str, Reader]:
    if path.is_dir():
        return "folder of frames", read_folder
    with path.open("rb") as file:
        head = file.read(HEAD_BYTES)
    if not head:
        raise BadFile("it is empty.")
    if known := _by_signature(path, head):
        if layout.shape and not layout.offset:
            raise BadFile(f"it is a {known[0]} file, which states its own shape. Leave out --shape.")
        if not layout.shape:
            return known
    if layout.shape:
        return "raw", _read_raw
    if head.startswith(PICTURE_SIGNATURES):
        raise BadFile("it is a picture. Name the folder that holds the numbered frames, or a TIFF stack.")
    if head[8:12] == b"AVI " or head[4:8] == b"ftyp":
        raise BadFile("it is a video, made for viewing. Export the camera's frames as a TIFF stack.")
    raise BadFile(
        "it is no TIFF, NumPy, MATLAB or HDF5 movie. If it is raw binary, give --shape ROWSxCOLUMNS, "
        "with --dtype and --offset as needed."
    )


def _by_signature(path: Path, head: bytes) -> tuple[str, Reader] | None:
    if head.startswith(TIFF_SIGNATURES):
        return "tiff", read_tiff
    if NpyFile.recognises(path, head):
        return "npy", arrays.read_npy
    if NpzFile.recognises(path, head):
        return "npz", arrays.read_npz
    if head.startswith(hdf5.SIGNATURE):
        return "hdf5", arrays.read_hdf5
    if head.startswith(b"MATLAB 7.3") or head[512:].startswith(hdf5.SIGNATURE):
        return "matlab", arrays.read_hdf5
    if head.startswith(b"MATLAB 5.0"):
        return "matlab", arrays.read_matlab
    return None


def _read_raw(movie: Movie, layout: Layout) -> None:
    sides, dtype = layout.sides, np.dtype(layout.dtype or "<u2")
    size, stated = movie.path.stat().st_size - layout.offset, math.prod(sides) * dtype.itemsize
    count, spare = divmod(size, stated)
    if count < 1 or spare or (len(sides) == 3 and count > 1):
        raise BadFile(
            f"its {max(size, 0):,} bytes of pixels are not {'whole frames of ' if len(sides) == 2 else ''}"
            f"{sides_text(sides)} {dtype.name}, which take {stated:,}. Check --shape, --dtype and --offset."
        )
    if len(sides) == 2:
        sides = (*sides, count) if layout.frames_axis == "last" else (count, *sides)
    elif layout.frames_axis is None and sides[0] == sides[1] < sides[2]:
        raise BadFile(
            f"--shape {layout.shape} seems to name the frames last. Give {sides[0]}x{sides[1]} alone, "
            "or add --frames-axis."
        )
    lay_out(movie, plain_stack(movie.path, layout.offset, sides, dtype), layout.frames_axis or "first")
