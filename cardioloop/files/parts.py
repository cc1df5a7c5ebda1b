"""The names of the files into which a recording is split."""

import re
from collections.abc import Iterable
from pathlib import Path

_LATER = re.compile(r"(.+)\.part([0-9]{1,9})(\.[^.]+)", re.DOTALL)


def part_path(path: Path, n: int) -> Path:
    """Part `n` of the recording that begins with `path`, which is part 1."""
    return path if n == 1 else path.with_name(f"{path.stem}.part{n}{path.suffix}")


def first_part(path: Path) -> Path:
    """Where the recording begins, going by the name alone."""
    return path.with_name(match[1] + match[3]) if (match := _LATER.fullmatch(path.name)) else path


def later_parts(path: Path, names: Iterable[str]) -> list[tuple[int, Path]]:
    """Those of the `names` in its folder that continue `path`, in order, each with its number."""
    matches = (match for name in names if (match := _LATER.fullmatch(name)))
    return sorted((int(match[2]), path.with_name(match[0])) for match in matches if match[1] + match[3] == path.name)
