"""Refuse a file that would lead its reader out of its folder. It is for files that a request names."""

import re
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any

from cardioloop.errors import UserError
from cardioloop.files.mcap_salvage import MAGIC
from cardioloop.files.parts import part_of

DEVICE = re.compile(r"(con|conin\$|conout\$|prn|aux|nul|(com|lpt)[0-9¹²³]) *(\.|$)", re.IGNORECASE)
"""On Windows such a name opens a device, in whatever folder."""
HEADER_BYTES = 1 << 20
_WFDB_NAME = re.compile(r"[-\w]+(\.\w+)?")


def check_confined(path: Path) -> None:
    """Raises UserError, which names files without their folder."""
    named = named_by_header(path.parent, path.name) if path.suffix == ".hea" else set()
    if strays := sorted(name for name in named if not _WFDB_NAME.fullmatch(name) or DEVICE.match(name)):
        raise UserError(f"{path.name} refers to {strays[0]!r}. A header may name only files beside it, with no path.")
    # Readers look for parts and annotations by the file's stem. Windows and macOS take no notice of case.
    wanted, stem = {name.lower() for name in (path.name, *named)}, Path(part_of(path.name)[0]).stem.lower()
    for other in path.parent.iterdir():
        name = other.name.lower()
        if (name in wanted or name.startswith(f"{stem}.")) and other.is_symlink():
            raise UserError(f"{other.name} is a link, which the API does not follow. Put the file itself there.")
        if name in wanted and name.endswith(".hea") and other.stat().st_size > HEADER_BYTES:
            raise UserError(f"{other.name} is too long to be checked. Take the comments out of it.")
    if not _is_recording(path):
        _check_hdf5(path)


def named_by_header(folder: Path, header: str) -> set[str]:
    """The signal files and segments of a WFDB record, as its headers write them. They may be anything."""
    named, unread = {header}, [header]
    while unread:
        record, *names = _first_words(folder, unread.pop()) or [""]
        segmented = "/" in record
        new = {f"{name}.hea" if segmented else name for name in names if name != "~"} - named
        named |= new
        if segmented:
            unread += new
    return named - {header}


def _first_words(folder: Path, header: str) -> list[str]:
    path = folder / header
    with suppress(OSError, ValueError):
        if path.name == header and not DEVICE.match(header) and not path.is_symlink() and path.is_file():
            with path.open("rb") as file:
                lines = map(str.split, file.read(HEADER_BYTES).decode("ascii", "ignore").splitlines())
            return [words[0] for words in lines if words and not words[0].startswith("#")]
    return []


def _is_recording(path: Path) -> bool:
    with suppress(OSError), path.open("rb") as file:
        return file.read(len(MAGIC)) == MAGIC
    return False


def _check_hdf5(path: Path) -> None:
    try:
        h5py = import_module("h5py")
        file = h5py.File(path, "r", locking=False)
    except (ImportError, OSError):
        return  # No reader can open it as HDF5 either.

    def kept_elsewhere(_: str, node: Any) -> bool | None:
        return True if isinstance(node, h5py.Dataset) and (node.external or node.is_virtual) else None

    with file:
        try:
            linked = file.id.links.visit(lambda _, link: link.type == h5py.h5l.TYPE_EXTERNAL or None, info=True)
            linked = linked or file.visititems(kept_elsewhere)
        except Exception as error:  # h5py raises many kinds, and what cannot be checked must not pass.
            raise UserError(f"{path.name} is damaged ({error}). Restore it from a copy.") from error
    if linked:
        raise UserError(f"{path.name} links to another file, which the API does not follow. Save it whole.")
