"""The rig files in some folders, read again whenever they change."""

import logging
import stat
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from cardioloop.errors import UserError
from cardioloop.rig import Rig, load_rig

log = logging.getLogger(__name__)
Stamp = tuple[int, ...]


@dataclass(frozen=True, slots=True, eq=False)
class RigFile:
    """One saving of a file: its rig, or else its mistake."""

    stamp: Stamp
    rig: Rig | None = None
    mistake: str = ""


class RigFolders:
    def __init__(self, folders: Sequence[Path]) -> None:
        self.folders = list(dict.fromkeys(folder.resolve() for folder in folders))
        self.unreadable: dict[Path, str] = {}
        self._files: dict[Path, RigFile] = {}
        self._seen: dict[Path, Stamp] | None = None

    def look(self) -> dict[Path, RigFile]:
        """A change counts once two looks agree, since an editor may empty or move a file as it saves."""
        stamps = self._stamps()
        before, self._seen = stamps if self._seen is None else self._seen, stamps
        for path in self._files.keys() - stamps.keys() - before.keys():
            del self._files[path]
        for path, stamp in stamps.items():
            if stamp == before.get(path) and (path not in self._files or self._files[path].stamp != stamp):
                self._files[path] = _read(path, stamp)
        return dict(sorted(self._files.items()))

    def is_steady(self, path: Path) -> bool:
        """Whether the last look found the file as `look` reports it."""
        return (self._seen or {}).get(path) == (self._files[path].stamp if path in self._files else None)

    def _stamps(self) -> dict[Path, Stamp]:
        stamps: dict[Path, Stamp] = {}
        unreadable = {}
        for folder in self.folders:
            try:
                stamps |= {path: _stamp(path) for path in folder.iterdir() if _is_rig_file(path.name)}
            except OSError as error:  # A network share that is away has not removed its rigs.
                unreadable[folder] = f"Cannot read the folder {folder}: {error.strerror}. Its rigs stay as they are."
                stamps |= {path: stamp for path, stamp in (self._seen or {}).items() if path.parent == folder}
        self.unreadable = unreadable
        return stamps


def _is_rig_file(name: str) -> bool:
    """Editors and file managers leave hidden copies beside a file."""
    return name.lower().endswith(".toml") and not name.startswith((".", "~", "#"))


def _stamp(path: Path) -> Stamp:
    """Empty for anything but a plain file. Reading a pipe would never end."""
    try:
        found = path.stat()
    except OSError:
        return ()
    return (found.st_mtime_ns, found.st_ctime_ns, found.st_size) if stat.S_ISREG(found.st_mode) else ()


def _read(path: Path, stamp: Stamp) -> RigFile:
    if not stamp:
        return RigFile(stamp, mistake=f"{path} is not a file that can be read. Put the rig file itself there.")
    try:
        return RigFile(stamp, load_rig(path))
    except UserError as error:
        return RigFile(stamp, mistake=str(error))
    except Exception as error:  # Such as another package's source that fails to load. The other rigs must go on.
        log.exception("Reading %s failed.", path)
        return RigFile(stamp, mistake=f"{path} could not be read ({type(error).__name__}). See the log.")
