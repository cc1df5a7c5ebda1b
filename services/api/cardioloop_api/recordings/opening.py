"""Open a recording in a worker, unless that would lead its reader out of the folder."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from importlib import import_module
from pathlib import Path

from cardioloop.errors import UserError
from cardioloop.files.recording_span import recording_span
from cardioloop_api.recordings.folder import Entry, named_by_header
from cardioloop_api.recordings.models import Glance

_WFDB_NAME = re.compile(r"[-\w]+(\.\w+)?")


@contextmanager
def confined(entry: Entry) -> Iterator[Path]:
    """Its path. Errors name the file without its folder."""
    named = named_by_header(entry.folder, entry.name) if entry.name.endswith(".hea") else set()
    if strays := sorted(name for name in named if not _WFDB_NAME.fullmatch(name)):
        raise UserError(f"{entry.name} refers to {strays[0]!r}. A header may name only files beside it, with no path.")
    for other in entry.folder.iterdir():
        # Readers look for parts, annotations and indexes by the file's stem.
        if (other.name in named or other.name.startswith(f"{entry.path.stem}.")) and other.is_symlink():
            raise UserError(f"{other.name} is a link, which the API does not follow. Put the file itself there.")
    if not entry.name.endswith(".mcap") or entry.uploaded:
        _refuse_hdf5_links(entry.path)
    try:
        yield entry.path
    except UserError as error:
        raise UserError(str(error).replace(f"{entry.folder}{os.sep}", "")) from error


def glance(entries: list[Entry]) -> list[Glance]:
    """What our own recordings tell without being read through."""
    glances = []
    for entry in entries:
        if span := recording_span([entry.folder / name for name in entry.files]):
            started = datetime.fromtimestamp(span.start_unix_s, UTC).astimezone()
            glances.append(Glance(rig=span.rig, started=started, duration_s=span.duration_s))
        else:
            glances.append(Glance())
    return glances


def _refuse_hdf5_links(path: Path) -> None:
    # Without h5py nothing follows them, and what is damaged or no HDF5 file is left to its reader.
    with suppress(ImportError, OSError, RuntimeError):
        h5py = import_module("h5py")
        with h5py.File(path, "r") as file:
            if file.id.links.visit(lambda _, link: link.type == h5py.h5l.TYPE_EXTERNAL or None, info=True):
                raise UserError(f"{path.name} links to another file, which the API does not follow. Save it whole.")
