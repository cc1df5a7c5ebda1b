"""Which files a command means, and which others are read along with each."""

import os
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from cardioloop.errors import UserError
from cardioloop.files.parts import part_of

SUFFIXES = (
    ".mcap", ".edf", ".bdf", ".hea", ".acq", ".abf", ".tdms", ".mat", ".h5", ".hdf5", ".nwb", ".npy", ".npz",
    ".csv", ".tsv", ".txt", ".xlsx", ".xls", ".ods",
)  # fmt: skip
RECEIPT, TABLE = ".receipt.json", "all_files.csv"
"""What an earlier run leaves, which a search must not take for input."""
HEADER_BYTES = 1 << 20


def identity(path: Path) -> str:
    """The same however the folder is spelt. A link keeps its own name, as its results do."""
    return str(Path(os.path.realpath(os.path.expanduser(path.parent)), path.name))  # noqa: PTH111


def size_of(path: Path) -> int | None:
    try:
        return path.expanduser().stat().st_size
    except (OSError, RuntimeError):
        return None


def find_files(paths: Iterable[Path], others: Iterable[Path] = ()) -> list[Path]:
    """Each recording once. A folder stands for the signal files in and below it, apart from `others`."""
    left_out = set(map(identity, others))
    found: dict[str, Path] = {}
    for path in paths:
        files = [path]
        if os.path.isdir(folder := os.path.expanduser(path)):  # noqa: PTH111, PTH112 (these never raise)
            files = [file for file in _walk(Path(folder)) if identity(file) not in left_out]
            if not files:
                raise UserError(f"{path} holds no file that ends in {', '.join(SUFFIXES)}. Name the files themselves.")
        for file in files:
            found.setdefault(identity(file), file)
    return [path for path in found.values() if not _continues(path, found)]


def _continues(path: Path, found: dict[str, Path]) -> bool:
    first, number = part_of(path.name)
    return number > 1 and identity(path.with_name(first)) in found


def _walk(top: Path) -> Iterator[Path]:
    def refuse(error: OSError) -> None:
        raise UserError(f"{error.filename} cannot be searched ({error.strerror}). Name the folders that can.")

    for folder, folders, names in os.walk(top, onerror=refuse):
        folders[:] = sorted(name for name in folders if not name.startswith((".", "$")) and name != "lost+found")
        if RECEIPT not in names and not {"summary.json", "report.html"} <= set(names):
            # Excel keeps a `~$` file beside each open workbook.
            files = (Path(folder, name) for name in sorted(names) if not name.startswith((".", "~$")))
            yield from (file for file in files if file.suffix.lower() in SUFFIXES and file.name != TABLE)


class Companions:
    """Lists each folder once, since an archive may keep thousands of records in one."""

    def __init__(self) -> None:
        self._listings: dict[Path, dict[str, list[str]]] = {}

    def of(self, path: Path) -> list[Path]:
        """The file, with a recording's later parts, or a WFDB record's signals, segments and annotations."""
        path = Path(identity(path))
        if path.suffix != ".hea":
            return sorted(
                {path, *(path.parent / name for name in self._named_like(path) if part_of(name)[0] == path.name)}
            )
        named = [path]
        with suppress(OSError), path.open("rb") as header:
            lines = header.read(HEADER_BYTES).decode(errors="replace").splitlines()
            named += [path.parent / line.split()[0] for line in lines if line.strip()[:1] not in ("", "#")]
        return sorted({file.parent / name for file in named for name in self._named_like(file)} | {path})

    def _named_like(self, path: Path) -> list[str]:
        if path.parent not in self._listings:
            listing = self._listings.setdefault(path.parent, defaultdict(list))
            with suppress(OSError, ValueError), os.scandir(path.parent) as entries:
                for entry in entries:
                    if entry.is_file():
                        listing[entry.name.partition(".")[0]].append(entry.name)
        return self._listings[path.parent][path.name.partition(".")[0]]
