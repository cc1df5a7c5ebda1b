"""What lies in a recordings folder. A request can reach only a file that this listing finds."""

import os
import re
import shutil
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import mkdtemp

from cardioloop.errors import UserError
from cardioloop.files.confinement import named_by_header
from cardioloop.files.parts import group_parts

HIDDEN, RESULTS = ".cardioloop", "results"
SUFFIXES = {
    *(".mcap", ".edf", ".bdf", ".rec", ".hea", ".abf", ".tdms", ".acq", ".nwb", ".h5", ".hdf5", ".mat", ".npy", ".npz"),
    *(".csv", ".tsv", ".txt", ".asc", ".dat", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"),
}
RESERVE_BYTES = 1 << 30
"""Left free on the disk, for a rig that is recording."""
_ABANDONED_S = 24 * 3600


@dataclass(frozen=True, slots=True)
class Entry:
    """One recording. Its first file names it, and the others are its later parts or what a WFDB header needs."""

    folder: Path
    files: tuple[str, ...]
    bytes: int
    modified_s: float

    @property
    def name(self) -> str:
        return self.files[0]

    @property
    def path(self) -> Path:
        return self.folder / self.name

    @property
    def version(self) -> str:
        return f"{len(self.files)} {self.bytes} {self.modified_s}"

    @property
    def uploaded(self) -> bool:
        return is_upload(self.folder, self.name)

    def kept(self, *names: str) -> Path:
        """Where its index and our notes on it are."""
        return inside(self.folder, HIDDEN, "files", self.name, *names)

    def result(self, *names: str) -> Path:
        return inside(self.folder, RESULTS, self.name, *names)


def inside(folder: Path, *names: str) -> Path:
    """A path below the folder, with no link or `..` on the way."""
    path = folder.joinpath(*names)
    if not path.is_relative_to(folder) or is_linked(path):
        raise UserError(f"{'/'.join(names)} is a link, which the API does not follow. Put the thing itself there.")
    return path


def is_linked(path: Path) -> bool:
    """Unlike `is_symlink`, it sees a Windows junction, and a link further up."""
    return Path(os.path.realpath(path)) != path


def upload_mark(folder: Path, name: str) -> Path:
    """It holds the time at which the upload was last written."""
    return inside(folder, HIDDEN, "uploaded", name)


def is_upload(folder: Path, name: str) -> bool:
    """Not once somebody has changed it or put another in its place, since that may be the only copy."""
    with suppress(OSError, ValueError):
        return int(upload_mark(folder, name).read_bytes()) == (folder / name).stat().st_mtime_ns
    return False


def entries(folder: Path) -> dict[str, Entry]:
    found = _plain_files(folder)
    uploads = _plain_files(inside(folder, HIDDEN, "uploaded"))
    further = {earliest: later for earliest, *later in group_parts(found).values()}
    if headers := [name for name in found if name.endswith(".hea")]:
        by_stem: dict[str, set[str]] = {}
        for name in found:
            if Path(name).suffix.lower() not in SUFFIXES:  # An annotator may have any name.
                by_stem.setdefault(Path(name).stem, set()).add(name)
        for header in headers:
            wanted = named_by_header(folder, header) | by_stem.get(Path(header).stem, set())
            further[header] = sorted(name for name in wanted & found.keys() if not name.endswith(".mcap"))
    taken = {name for names in further.values() for name in names}
    listed = {}
    for name in found.keys() - taken:
        if name in uploads or Path(name).suffix.lower() in SUFFIXES:
            files = (name, *further.get(name, ()))
            size, modified_s = sum(found[file].st_size for file in files), max(found[file].st_mtime for file in files)
            listed[name] = Entry(folder, files, size, modified_s)
    return listed


def scratch(folder: Path) -> Path:
    """A new, hidden folder on the same disk. Those that a crash left behind are cleared away."""
    parent = inside(folder, HIDDEN, "scratch")
    parent.mkdir(parents=True, exist_ok=True)
    for old in parent.iterdir():
        with suppress(OSError):
            if time.time() - old.stat().st_mtime > _ABANDONED_S:
                shutil.rmtree(old)
    return Path(mkdtemp(dir=parent))


def check_room(folder: Path, needed_bytes: int = 0) -> None:
    free = shutil.disk_usage(folder).free
    if free - needed_bytes < RESERVE_BYTES:
        raise UserError(
            f"The disk has {free / 2**30:.1f} GB free, and {RESERVE_BYTES / 2**30:g} GB must stay free for recording. "
            "Make room in the recordings folder."
        )


def experiment_files(entry: Entry) -> list[str]:
    """What experiments left beside it, each as `folder/file`."""
    own = re.compile(rf"{re.escape(entry.path.stem)}_experiment(_\d+)?")
    folders = [path for path in entry.folder.iterdir() if own.fullmatch(path.name) and not is_linked(path)]
    return sorted(f"{folder.name}/{name}" for folder in folders for name in _plain_files(folder))


def _plain_files(folder: Path) -> dict[str, os.stat_result]:
    found = {}
    with suppress(FileNotFoundError, NotADirectoryError), os.scandir(folder) as listing:
        for item in listing:
            with suppress(OSError, UnicodeError):  # It has just gone, or no address could spell its name.
                if item.name.encode()[:1] != b"." and item.is_file(follow_symlinks=False):
                    found[item.name] = item.stat()
    return found
