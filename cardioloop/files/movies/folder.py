"""A folder with a numbered image for each frame."""

import os
import re
from collections import defaultdict
from fnmatch import fnmatch
from itertools import pairwise
from pathlib import Path

import numpy as np

from cardioloop.files.movies.movie import Frames, Layout, Movie, Pixels
from cardioloop.files.movies.pictures import grey, read_picture
from cardioloop.files.movies.stacks import MOST_CHANNELS, check_frame, sides_text
from cardioloop.files.movies.tiff import COLOUR_WARNING
from cardioloop.files.signal_file import BadFile

SUFFIXES = (".png", ".tif", ".tiff", ".bmp", ".jpg", ".jpeg", ".pgm")
MOST_MISSING = 0.2
"""The share of the frames."""
_NUMBER = re.compile(r"[0-9]+")


def read_folder(movie: Movie, layout: Layout) -> None:
    with os.scandir(movie.path) as entries:
        images = [e.name for e in entries if e.name.lower().endswith(SUFFIXES) and e.name[0] != "." and not e.is_dir()]
    images = [name for name in images if fnmatch(name, layout.part or "*")]
    names = _series(images, layout.part)
    if strays := sorted(set(images) - set(names)):
        movie.warnings.append(f"Left out, as not numbered like the frames: {_some(strays)}.")
    slots = _slots(names, movie.warnings)
    path, first = movie.path, read_picture(movie.path / names[0])
    check_frame(*first.shape[:2])
    if first.ndim == 3 and np.ptp(first[..., :3], axis=-1).any():
        movie.warnings.append(COLOUR_WARNING)

    def frame(name: str | None) -> Pixels:
        if name is None:
            return np.full(first.shape[:2], np.nan, np.float32)
        picture = read_picture(Path(path, name))
        if (picture.shape, picture.dtype) != (first.shape, first.dtype):
            raise BadFile(
                f"{name} is {sides_text(picture.shape)} of {picture.dtype}, but {names[0]} is "
                f"{sides_text(first.shape)} of {first.dtype}. Move the odd one out of the folder."
            )
        return grey(picture)

    shape = (len(slots), first.shape[0], first.shape[1])
    movie.channels = [Frames(path, shape, lambda start, stop: np.stack([frame(name) for name in slots[start:stop]]))]


def _numbers(name: str) -> tuple[int, ...]:
    return tuple(map(int, _NUMBER.findall(name)))


def _series(images: list[str], part: str | None) -> list[str]:
    """The largest set of names that differ only in their numbers, in the order of those."""
    by_pattern = defaultdict(list)
    for name in images:
        if _NUMBER.search(name):
            by_pattern[_NUMBER.sub("*", name).lower()].append(name)
    groups = sorted((group for names in by_pattern.values() for group in _split(names)), key=len, reverse=True)
    if not groups or len(groups[0]) < 2:
        which = f"that match {part!r}" if part else "such as 1.png, 2.png"
        raise BadFile(f"it holds no numbered frames {which}. Name the folder of the frames, or a movie's file.")
    if len(rivals := [group for group in groups if len(group) > len(groups[0]) / 2]) > 1:
        patterns = ", ".join(repr(_pattern(group)) for group in rivals[:6])
        raise BadFile(f"it holds several series of frames. Choose one with --part PATTERN: {patterns}.")
    return sorted(groups[0], key=_numbers)


def _counter(numbers: list[tuple[int, ...]]) -> int:
    """Which of the numbers in a name counts the frames."""
    return max(range(len(numbers[0])), key=lambda field: len({row[field] for row in numbers}))


def _split(names: list[str]) -> list[list[str]]:
    """Tell `t001_c1` from `t001_c2`: a few series that each count the same frames."""
    numbers = list(map(_numbers, names))
    field, groups = _counter(numbers), defaultdict(list)
    for name, row in zip(names, numbers, strict=True):
        groups[row[:field] + row[field + 1 :]].append(name)
    repeats = len({row[field] for row in numbers}) < len(numbers)
    return list(groups.values()) if repeats and len(groups) <= MOST_CHANNELS else [names]


def _pattern(names: list[str]) -> str:
    fields = iter(zip(*map(_numbers, names), strict=True))
    return _NUMBER.sub(lambda match: match[0] if len(set(next(fields))) == 1 else "*", names[0])


def _slots(names: list[str], warnings: list[str]) -> list[str | None]:
    """A name for each frame. A missing one keeps its place, or every later time would be early."""
    numbers = list(map(_numbers, names))
    for index, (row, following) in enumerate(pairwise(numbers)):
        if row == following:
            raise BadFile(f"{names[index]} and {names[index + 1]} have the same number. Move one out of the folder.")
    counts = [row[field] for field in [_counter(numbers)] for row in numbers]
    steps = [after - before for before, after in pairwise(counts)]
    step = min(steps)
    if step < 1 or any(each % step for each in steps):
        warnings.append("The frames are not numbered in even steps. They are taken in order, as evenly spaced.")
        return list(names)
    length = (counts[-1] - counts[0]) // step + 1
    if length > len(names):
        gaps = _some([name for name, each in zip(names, steps, strict=False) if each > step])
        missing = f"{length - len(names):,} of the {length:,} frames are missing, after {gaps}"
        if length - len(names) > MOST_MISSING * length:
            raise BadFile(f"{missing}. Copy them again, or move out the files that are no frames.")
        warnings.append(f"{missing}. The others keep their times.")
    slots: list[str | None] = [None] * length
    for name, count in zip(names, counts, strict=True):
        slots[(count - counts[0]) // step] = name
    return slots


def _some(names: list[str]) -> str:
    return ", ".join(names[:3]) + (f" and {len(names) - 3:,} more" if len(names) > 3 else "")
