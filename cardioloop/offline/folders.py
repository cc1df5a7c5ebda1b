"""Where results go, and how they get there."""

import json
import shutil
from collections.abc import Iterable, Mapping
from pathlib import Path
from tempfile import TemporaryDirectory

from cardioloop.errors import UserError

DRAFT = ".writing-"
SUMMARY = "summary.json"


def result_folders(paths: Iterable[Path], out: Path) -> dict[Path, Path]:
    """A folder for each file, named by its stem. A second file with that stem gets `-2`, and so on."""
    # Dots and spaces at the end would name the parent folder, or be dropped by Windows.
    stems = {path: path.stem.rstrip(". ") or "file" for path in paths}
    # Compared without case, as Windows and macOS do.
    natural = {stem.casefold() for stem in stems.values()}
    taken: set[str] = set()
    folders = {}
    for path, stem in stems.items():
        name, copy = stem, 1
        while name.casefold() in taken or (copy > 1 and name.casefold() in natural):
            copy += 1
            name = f"{stem}-{copy}"
        taken.add(name.casefold())
        folders[path] = out / name
    return folders


def write_folder(folder: Path, texts: Mapping[str, Iterable[str]], source: Path) -> None:
    """Write every file in full before any takes the place of an earlier result."""
    try:
        if any((folder / name).exists() and (folder / name).samefile(source) for name in texts):
            raise UserError(f"{source}: its results would overwrite it. Choose another --out.")
        folder.mkdir(parents=True, exist_ok=True)
        outdated = [path for path in _earlier_figures(folder) if path.relative_to(folder).as_posix() not in texts]
        with TemporaryDirectory(prefix=DRAFT, dir=folder) as draft:
            for name, parts in texts.items():
                Path(draft, name).parent.mkdir(exist_ok=True)
                (folder / name).parent.mkdir(exist_ok=True)
                # A file name that is not valid Unicode must not cost the report.
                with Path(draft, name).open("w", encoding="utf-8", errors="replace", newline="") as file:
                    file.writelines(parts)
            for name in texts:
                Path(draft, name).replace(folder / name)
        for path in outdated:
            path.unlink()
    except OSError as error:
        raise UserError(
            f"{source}: its results cannot be written to {folder} ({error.strerror or error}). "
            "Close any that are open in another program, or choose another --out."
        ) from error


def _earlier_figures(folder: Path) -> list[Path]:
    """Only those that the last run wrote, since a user may keep figures of their own beside them."""
    try:
        listed = set(json.loads((folder / SUMMARY).read_bytes())["figures"])
    except (OSError, ValueError, LookupError, TypeError):
        return []
    return [path for path in folder.glob("*/*.svg") if path.relative_to(folder).as_posix() in listed]


def remove_drafts(folder: Path) -> None:
    """Clear up after a process that ended while it wrote."""
    for draft in folder.glob(f"{DRAFT}*"):
        shutil.rmtree(draft, ignore_errors=True)
