"""Pick the writer by the extension, and see that no file is overwritten or left half written."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from cardioloop import disk
from cardioloop.errors import UserError
from cardioloop.files.export.edf import BdfWriter, EdfWriter
from cardioloop.files.export.matlab import MatlabWriter
from cardioloop.files.export.nwb import NwbWriter
from cardioloop.files.export.table import CsvWriter
from cardioloop.files.export.wfdb_record import WfdbWriter
from cardioloop.files.export.writer import Writer
from cardioloop.files.signal_file import SignalFile

FORMATS: dict[str, type[Writer]] = {
    ".edf": EdfWriter,
    ".bdf": BdfWriter,
    ".hea": WfdbWriter,
    ".csv": CsvWriter,
    ".nwb": NwbWriter,
    ".mat": MatlabWriter,
}


class Exported(NamedTuple):
    paths: list[Path]
    """The file that was asked for, then its side files."""
    notes: list[str]
    """Sentences for the user on what the format could not keep."""


def export(file: SignalFile, path: str | os.PathLike[str], progress: Callable[[float], None] | None = None) -> Exported:
    """Write `file` in the format of `path`'s extension. `progress` is told the share done, from 0 to 1."""
    path = Path(path).expanduser()
    if path.suffix.lower() not in FORMATS:
        raise UserError(f"{path}: its extension names no format to export to. End it in one of {', '.join(FORMATS)}.")
    if not (file.length and file.signal.channels):
        raise UserError(f"{file.path}: it holds no samples to export. `cardioloop info` lists its comments.")
    writer = FORMATS[path.suffix.lower()](file, path.name, progress)
    targets = [path.with_name(name) for name in writer.names]
    for target in targets:  # Even one that will not be needed: it would pass for part of this export.
        if os.path.lexists(target):
            raise _taken(target)
    try:
        with _drafting(targets) as drafts:
            writer.write(*drafts)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else " ".join(str(error).split())
        raise UserError(f"{path}: it cannot be written ({cause}). Choose another folder, or make room.") from error
    return Exported([target for target in targets if target.exists()], writer.notes)


@contextmanager
def _drafting(targets: Sequence[Path]) -> Iterator[list[Path]]:
    """Paths to write to. Those that were written become their targets at the end: all of them, or none."""
    folder = targets[0].parent
    if not folder.exists():
        folder.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(prefix=".cardioloop-", dir=folder, ignore_cleanup_errors=True) as hidden:
        drafts = [Path(hidden, target.name) for target in targets]
        yield drafts
        written = {target: draft for target, draft in zip(targets, drafts, strict=True) if draft.exists()}
        for draft in written.values():
            with draft.open("r+b") as out:
                disk.sync(out.fileno())
        claimed = []
        try:
            for target, draft in written.items():
                try:
                    target.touch(exist_ok=False)  # Another program may have taken the name meanwhile.
                except FileExistsError:
                    raise _taken(target) from None
                claimed.append(target)
                disk.replace(draft, target)
        except BaseException:
            for target in claimed:
                target.unlink()
            raise


def _taken(path: Path) -> UserError:
    return UserError(f"{path} exists already, and is never overwritten. Choose another name, or move it away.")
