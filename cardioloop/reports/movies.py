"""Movies: colour a field of values, and write pictures as GIF, AVI or MP4."""

import subprocess
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any

import numpy as np
from matplotlib import colormaps, get_data_path
from numpy.typing import NDArray
from PIL import GifImagePlugin, Image, ImageDraw, ImageFont

from cardioloop.errors import UserError, import_extra, suggest

Picture = NDArray[np.uint8]
"""Rows × columns × red, green and blue."""

FORMATS = ("gif", "avi", "mp4")
CODECS = {
    # Motion JPEG is what ImageJ and MATLAB read on every system, and this H.264 what PowerPoint and browsers play.
    "avi": ("-c:v", "mjpeg", "-q:v", "2", "-pix_fmt", "yuvj420p"),
    "mp4": ("-c:v", "libx264", "-preset", "veryfast", "-crf", "18", "-pix_fmt", "yuv420p", "-movflags", "+faststart"),
}
LEVELS, GREYS = 96, 32
"""A painter's colours, in one palette. More would only make a noisy GIF larger."""
MARGIN, HEADER, BAR, LABELS = 10, 30, 14, 52


def check_format(name: str) -> None:
    """Call it before the work that the movie is to show."""
    if name not in FORMATS:
        raise UserError(f"A movie cannot be written as {name!r}. {suggest(name, FORMATS)}")
    if name != "gif":
        _ffmpeg(name)


def write_movie(path: Path, pictures: Iterable[Picture | Image.Image], fps: float = 25.0) -> None:
    """The suffix gives the format. Pictures are of one size, and only one is held at a time. It may raise OSError."""
    name = path.suffix.lower().removeprefix(".")
    check_format(name)
    images = (each if isinstance(each, Image.Image) else Image.fromarray(each) for each in pictures)
    if (first := next(images, None)) is None:
        raise UserError(f"{path.name} would have no frames. Choose a longer stretch of time.")
    if name == "gif":
        _write_gif(path, chain([first], images), fps)
    else:
        _write_video(path, name, first.size, chain([first], images), fps)


def _write_gif(path: Path, images: Iterator[Image.Image], fps: float) -> None:
    """Frame by frame, since Pillow's own `save_all` keeps them all."""
    with path.open("wb") as file:
        for index, image in enumerate(images):
            indexed = image if image.mode == "P" else image.convert("RGB").quantize(method=Image.Quantize.FASTOCTREE)
            if not index:
                file.writelines(GifImagePlugin.getheader(indexed.copy(), info={"loop": 0, "optimize": False})[0])
            # Viewers slow any frame under 20 ms to 100 ms.
            parts = GifImagePlugin.getdata(indexed, duration=max(20, 1000 / fps), include_color_table=True)
            file.writelines(parts)
            parts.clear()  # Some versions of Pillow hand back the same list each time.
        file.write(b";")


def _ffmpeg(name: str) -> str:
    try:
        return str(import_extra("imageio_ffmpeg", "video", f"Writing {name.upper()}").get_ffmpeg_exe())
    except RuntimeError as error:
        raise UserError(f"Writing {name.upper()} needs ffmpeg. Install it, or choose GIF.") from error


def _write_video(path: Path, name: str, size: tuple[int, int], images: Iterator[Image.Image], fps: float) -> None:
    source = ("-f", "rawvideo", "-pix_fmt", "rgb24", "-s", "{}x{}".format(*size), "-r", f"{fps:g}", "-i", "-")
    even = ("-vf", "pad=ceil(iw/2)*2:ceil(ih/2)*2")
    command = [_ffmpeg(name), "-y", "-v", "error", *source, *even, *CODECS[name], f"file:{path.absolute()}"]
    with TemporaryFile() as log:
        with suppress(BrokenPipeError), subprocess.Popen(command, stdin=subprocess.PIPE, stderr=log) as ffmpeg:
            assert ffmpeg.stdin
            for image in images:
                ffmpeg.stdin.write(image.convert("RGB").tobytes())
        if ffmpeg.wait():
            log.seek(0)
            raise OSError(f"ffmpeg: {' '.join(log.read(300).decode(errors='replace').split())}")


class Painter:
    """Colours fields of rows × columns, with a title, the time and a colour bar. NaN is black."""

    def __init__(
        self, shape: tuple[int, int], low: float, high: float, title: str, colours: str = "magma", side: int = 384
    ) -> None:
        """`title` names the value and its unit. The field is enlarged until its longer side is about `side`."""
        self._low, self._high = low, high
        self._zoom = max(1, round(side / max(shape))) if max(shape) <= 2 * side else side / max(shape)
        self._size = width, height = max(1, round(shape[1] * self._zoom)), max(1, round(shape[0] * self._zoom))
        self._font = ImageFont.truetype(Path(get_data_path(), "fonts", "ttf", "DejaVuSans.ttf"), 13)
        greys = np.linspace(0, 255, GREYS).astype(np.uint8).repeat(3)
        self._palette = colormaps[colours](np.linspace(0, 1, LEVELS), bytes=True)[:, :3].tobytes() + greys.tobytes()
        left = MARGIN + max(width, round(self._font.getlength(f"{title}  000,000.0 ms"))) + MARGIN
        self._right, height = left - MARGIN, max(height, 64)
        # Text is drawn in grey levels, which then become the palette's last entries.
        self._ground = Image.new("L", (left + BAR + LABELS, HEADER + height + MARGIN))
        draw = ImageDraw.Draw(self._ground)
        draw.text((MARGIN, HEADER / 2), title, 255, self._font, "lm")
        for share, anchor in ((0, "lt"), (0.5, "lm"), (1, "ls")):
            text = f"{high + share * (low - high):z.3g}".replace("-", "\N{MINUS SIGN}")
            draw.text((left + BAR + 5, HEADER + share * height), text, 255, self._font, anchor)
        self._bar = Image.fromarray(np.linspace(LEVELS - 1, 0, height).astype(np.uint8)[:, None].repeat(BAR, 1))

    def paint(self, values: NDArray[Any], time_s: float, marks: Iterable[tuple[float, float]] = ()) -> Image.Image:
        """`marks` are ringed, each at a row and column. `np.asarray(image.convert("RGB"))` gives a `Picture`."""
        image = self._ground.copy()
        ImageDraw.Draw(image).text((self._right, HEADER / 2), f"{1000 * time_s:,.1f} ms", 255, self._font, "rm")
        image = image.point([LEVELS + level * GREYS // 256 for level in range(256)])
        shares = np.clip((values - self._low) / (self._high - self._low), 0, 1)
        levels = np.nan_to_num(np.rint(shares * (LEVELS - 1)), nan=LEVELS).astype(np.uint8)
        image.paste(Image.fromarray(levels).resize(self._size, Image.Resampling.NEAREST), (MARGIN, HEADER))
        image.paste(self._bar, (self._right + MARGIN, HEADER))
        draw = ImageDraw.Draw(image)
        for row, column in marks:
            x, y = MARGIN + (column + 0.5) * self._zoom, HEADER + (row + 0.5) * self._zoom
            draw.ellipse((x - 8, y - 8, x + 8, y + 8), outline=LEVELS, width=5)
            draw.ellipse((x - 7, y - 7, x + 7, y + 7), outline=LEVELS + GREYS - 1, width=3)
        image.putpalette(self._palette)
        return image
