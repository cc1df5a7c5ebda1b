"""TIFF stacks: plain, ImageJ's and OME's."""

import json
import math
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import tifffile
from PIL import Image

from cardioloop.files.binary.damage import check_size, complaints, damaged
from cardioloop.files.binary.traces import rate_of
from cardioloop.files.movies.movie import Layout, Movie, Pixels
from cardioloop.files.movies.stacks import Stack, lay_out, plain_stack
from cardioloop.files.signal_file import BadFile

SECONDS = {"s": 1.0, "sec": 1.0, "second": 1.0, "ms": 1e-3, "msec": 1e-3, "us": 1e-6, "µs": 1e-6, "min": 60.0}
MILLIMETRES = {"mm": 1.0, "cm": 10.0, "m": 1e3, "nm": 1e-6} | dict.fromkeys(
    ("um", "µm", "μm", "\\u00B5m", "micron", "microns"), 1e-3
)
COLOUR_WARNING = "The frames are in colour, so the mean of red, green and blue is used. Grey frames keep more detail."

tifffile.logger()  # It must exist before its complaints can be collected.


def read_tiff(movie: Movie, layout: Layout) -> None:
    with complaints("tifffile") as messages:
        file: Any = movie.resources.enter_context(tifffile.TiffFile(movie.path))
        first = file.pages.first
        if _is_one_series(file):
            series = file.series[0]
            shape, offset, pages = series.shape, series.dataoffset, series
            if len(file.series) > 1:
                movie.warnings.append(f"The file holds {len(file.series)} series of images. Only the first is read.")
        else:
            # Pages are read as they are needed: a list of them all would grow with the movie.
            file.pages.cache, file.pages.useframes = False, True
            shape, offset, pages = (len(file.pages), *first.shape), None, file.pages
        if offset is None:
            last = pages[len(pages) - 1]
            if last is None:
                raise damaged("its last frame is missing")
            check_size(Path(last.parent.filehandle.path), last.dataoffsets[-1] + last.databytecounts[-1])
    if faults := [text for text in messages if any(word in text for word in ("invalid", "corrupt", "missing"))]:
        raise damaged(faults[0].rpartition("> ")[2][:120])
    if first.dtype is None or first.dtype.kind not in "iuf":
        raise BadFile("its pixels are not real numbers. Save it with 8, 16 or 32 bits a pixel.")
    if offset is None:
        stack = _paged_stack(shape, first.shape, _decoder(movie, first, pages))
    else:
        stack = plain_stack(movie.path, offset, shape, first.dtype.newbyteorder(file.byteorder))
    if first.photometric == tifffile.PHOTOMETRIC.RGB and len(shape) == 4 and shape[-1] in (3, 4):
        stack = _grey(stack)
        movie.warnings.append(COLOUR_WARNING)
    lay_out(movie, stack, layout.frames_axis or (None if file.is_shaped else "first"))
    if file.is_ome:
        _describe_ome(movie, file.ome_metadata)
    elif file.is_imagej:
        _describe_imagej(movie, file.imagej_metadata, first.resolution[0])


def _is_one_series(file: Any) -> bool:
    """A file that was written a few frames at a time states only the shape of the first few."""
    if file.is_ome or file.is_imagej:
        return True
    first = file.pages.first
    if not (first.shaped_description or "").startswith("{"):
        return False
    return math.prod(json.loads(first.shaped_description)["shape"]) >= int(first.size) * len(file.pages)


def _decoder(movie: Movie, first: Any, pages: Any) -> Callable[[int], Pixels]:
    """tifffile leaves LZW and JPEG to a large package of codecs, but Pillow has them."""
    if not lacks_codec(first):
        return lambda index: pages[index].asarray()
    image = movie.resources.enter_context(Image.open(movie.path))

    def decode(index: int) -> Pixels:
        image.seek(pages[index].index)
        return np.asarray(image)

    return decode


def lacks_codec(page: Any) -> bool:
    return page.compression not in tifffile.TIFF.DECOMPRESSORS or page.predictor not in tifffile.TIFF.UNPREDICTORS


def _paged_stack(shape: tuple[int, ...], page_shape: tuple[int, ...], decode: Callable[[int], Pixels]) -> Stack:
    leading, lock = shape[: len(shape) - len(page_shape)], threading.Lock()

    def cut(axis: int, start: int, stop: int) -> Pixels:
        if axis >= len(leading):
            raise BadFile("its frames run across its pages. Save it with a page for each frame.")
        ranges = [np.arange(start, stop) if side == axis else np.arange(leading[side]) for side in range(len(leading))]
        indices = np.ravel_multi_index(np.ix_(*ranges), leading)
        with lock, complaints("tifffile"):
            pixels = np.stack([decode(int(index)) for index in indices.flat])
        return pixels.reshape(*indices.shape, *page_shape)

    return Stack(shape, cut)


def _grey(stack: Stack) -> Stack:
    return Stack(stack.shape[:-1], lambda *span: stack.cut(*span)[..., :3].mean(axis=-1, dtype=np.float32))


def _describe_imagej(movie: Movie, metadata: dict[str, Any], pixels_per_unit: float) -> None:
    """Its `fps` is only the speed at which ImageJ plays the stack."""
    movie.rate_hz = _rate(metadata.get("finterval"), metadata.get("tunit", "s"))
    if pixels_per_unit > 0 and (unit_mm := MILLIMETRES.get(metadata.get("unit", ""))):
        movie.pixel_mm = unit_mm / pixels_per_unit


def _describe_ome(movie: Movie, xml: str) -> None:
    if (pixels := ElementTree.fromstring(xml).find(".//{*}Pixels")) is None:
        return
    movie.rate_hz = _rate(pixels.get("TimeIncrement"), pixels.get("TimeIncrementUnit", "s"))
    if (size := pixels.get("PhysicalSizeX")) and (unit_mm := MILLIMETRES.get(pixels.get("PhysicalSizeXUnit", "µm"))):
        movie.pixel_mm = float(size) * unit_mm


def _rate(interval: str | float | None, unit: str) -> float | None:
    interval_s = float(interval or 0) * SECONDS.get(unit, 0)
    return rate_of(interval_s, 1e-7) if interval_s > 0 else None
