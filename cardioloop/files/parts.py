"""The names of the files into which a recording is split."""

import re
from collections.abc import Iterable
from pathlib import Path

_LATER = re.compile(r"(.+)\.part([2-9]|[1-9][0-9]{1,8})(\.mcap)", re.DOTALL)


def part_path(path: Path, n: int) -> Path:
    """Part `n` of the recording that begins with `path`, which is part 1."""
    return path if n == 1 else path.with_name(f"{path.stem}.part{n}{path.suffix}")


def part_of(name: str) -> tuple[str, int]:
    """The name of its recording's first part, and its own number, going by the name alone."""
    return (match[1] + match[3], int(match[2])) if (match := _LATER.fullmatch(name)) else (name, 1)


def group_parts(names: Iterable[str]) -> dict[str, list[str]]:
    """The files of each recording in order, under the name of part 1, which may not be among them."""
    groups: dict[str, list[str]] = {}
    for name in sorted(names, key=part_of):
        groups.setdefault(part_of(name)[0], []).append(name)
    return groups


def parts_beside(path: Path) -> list[Path]:
    """Every part of its recording that is in its folder, in order, and itself."""
    first = part_of(path.name)[0]
    others = (other for other in path.parent.iterdir() if part_of(other.name)[0] == first and other.is_file())
    return [path.with_name(name) for name in group_parts({path.name, *(other.name for other in others)})[first]]
