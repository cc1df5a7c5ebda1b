"""One image: a frame of a folder, or a mask."""

from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from PIL import Image

from cardioloop.files.binary.damage import complaints, translated
from cardioloop.files.movies.movie import Pixels
from cardioloop.files.movies.tiff import lacks_codec
from cardioloop.files.signal_file import BadFile, naming

TIFF_SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
PICTURE_SIGNATURES = (*TIFF_SIGNATURES, b"\x89PNG", b"\xff\xd8\xff", b"BM", b"GIF8", b"P5")
FORMATS = ("PNG", "TIFF", "JPEG", "BMP", "GIF", "PPM")


def read_picture(path: Path) -> Pixels:
    """Rows × columns, and a last axis if it is in colour or has transparency."""
    with naming(path), translated(), path.open("rb") as file:
        is_tiff = file.read(4) in TIFF_SIGNATURES
        file.seek(0)
        if is_tiff:
            with complaints("tifffile"), tifffile.TiffFile(file) as tiff:
                if len(tiff.pages) > 1:
                    raise BadFile(f"it is a stack of {len(tiff.pages)} images, not one. Name a stack by itself.")
                page: Any = tiff.pages.first
                if not lacks_codec(page):
                    return np.asarray(np.moveaxis(page.asarray(), 0, -1) if page.axes[0] == "S" else page.asarray())
        with Image.open(file, formats=FORMATS) as image:
            return np.asarray(image.convert("RGBA") if image.mode in ("P", "LA") else image)


def grey(picture: Pixels) -> Pixels:
    return picture if picture.ndim == 2 else picture[..., :3].mean(axis=-1, dtype=np.float32)
