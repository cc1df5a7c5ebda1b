"""Where results go, and how they get there."""

import json
import os
import shutil
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from itertools import takewhile
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from cardioloop import disk
from cardioloop.errors import UserError
from cardioloop.offline.inputs import RECEIPT, TABLE, identity, size_of
from cardioloop.offline.receipts import Origin, owner_of, receipt_text

DRAFT = ".writing-"
SUMMARY = "summary.json"

Content = Iterable[str] | Callable[[Path], None]
"""A file's text in parts, or a function that writes it at a path. Those before it are already beside that path."""


def check_folder(
    folder: Path, written: Iterable[str | Path] = (), inputs: Iterable[str | os.PathLike[str] | None] = ()
) -> None:
    """Before the long part: can this be a folder, and would the files `written` in it spare the user's own?"""
    for path in (folder, *folder.parents):
        if os.path.exists(path) and not path.is_dir():  # noqa: PTH110 (this never raises)
            raise UserError(f"{path} is a file. Give --out a folder, which need not exist yet.")
    targets = {(folder / name).resolve() for name in written}
    for given in inputs:
        if given is not None and Path(given).expanduser().resolve() in targets:
            raise UserError(f"{given}: the results would overwrite it. Rename it, or choose another --out.")


def result_folders(paths: Iterable[Path], out: Path) -> dict[Path, Path]:
    """A folder for each file: the one that it had before, or else its stem, with `-2` and so on if that is taken."""
    # Dots and spaces at the end would name the parent folder, or be dropped by Windows.
    stems = {path: path.stem.rstrip(". ") or "file" for path in paths}
    owners = owners_in(out)
    names = _earlier_names(stems, owners)
    # Compared without case, as Windows and macOS do.
    natural = {stem.casefold() for stem in stems.values()}
    taken = {name.casefold() for name in (*owners, TABLE)}
    copies: dict[str, int] = {}
    for path, stem in stems.items():
        if path not in names:
            name = stem
            while name.casefold() in taken or (name != stem and name.casefold() in natural):
                copies[stem] = copies.get(stem, 1) + 1
                name = f"{stem}-{copies[stem]}"
            taken.add(name.casefold())
            names[path] = name
    return {path: out / names[path] for path in stems}


def owners_in(out: Path) -> dict[str, tuple[str, int | None]]:
    """The path and the size of the file that each folder of results came from."""
    try:
        return {folder.name: owner for folder in sorted(out.iterdir()) if (owner := owner_of(folder))}
    except OSError:
        return {}


def _earlier_names(paths: Iterable[Path], owners: Mapping[str, tuple[str, int | None]]) -> dict[Path, str]:
    """A file that is gone has moved, if a new one has its name and size. The most alike path gets its folder."""
    by_source = {source: name for name, (source, _) in owners.items()}
    names, new = {}, defaultdict(list)
    for path in paths:
        if name := by_source.pop(identity(path), None):
            names[path] = name
        else:
            new[path.name].append(path)
    for source, name in by_source.items():
        old = Path(source)
        if old.name in new and size_of(old) is None:
            alike = {path: _shared_ending(path, old) for path in new[old.name] if size_of(path) == owners[name][1]}
            if alike:
                moved = max(alike, key=alike.__getitem__)
                new[old.name].remove(moved)
                names[moved] = name
    return names


def _shared_ending(path: Path, other: Path) -> int:
    pairs = zip(reversed(Path(identity(path)).parts), reversed(other.parts), strict=False)
    return len(list(takewhile(lambda pair: pair[0] == pair[1], pairs)))


def write_folder(folder: Path, texts: Mapping[str, Content], source: Path | None, origin: Origin | None = None) -> None:
    """Write every file in full before any takes the place of an earlier result. An `origin` gets a receipt."""
    try:
        if source and any((folder / name).exists() and (folder / name).samefile(source) for name in texts):
            raise UserError(f"{source}: its results would overwrite it. Choose another --out.")
        folder.mkdir(parents=True, exist_ok=True)
        outdated = [path for path in _earlier_extras(folder) if path.relative_to(folder).as_posix() not in texts]
        with TemporaryDirectory(prefix=DRAFT, dir=folder) as draft:
            for name, parts in texts.items():
                Path(draft, name).parent.mkdir(exist_ok=True)
                (folder / name).parent.mkdir(exist_ok=True)
                if callable(parts):
                    parts(Path(draft, name))
                    continue
                # A file name that is not valid Unicode must not cost the report.
                with Path(draft, name).open("w", encoding="utf-8", errors="replace", newline="") as file:
                    file.writelines(parts)
            # It goes first, so that the folder has an owner at once. Its digests hold only when the last file is in.
            if origin:
                Path(draft, RECEIPT).write_text(receipt_text(origin, Path(draft), texts), encoding="utf-8")
                disk.replace(Path(draft, RECEIPT), folder / RECEIPT)
            for name in texts:
                disk.replace(Path(draft, name), folder / name)
        for path in outdated:
            path.unlink()
    except OSError as error:
        results = f"{source}: its results" if source else "The results"
        raise UserError(
            f"{results} cannot be written to {folder} ({error.strerror or error}). "
            "Close any that are open in another program, or choose another --out."
        ) from error


def replace_text(path: Path, parts: Iterable[str]) -> None:
    """A reader finds the old text or the new, never a part."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(prefix=DRAFT, dir=path.parent) as draft:
        with Path(draft, path.name).open("w", encoding="utf-8", errors="replace", newline="") as file:
            file.writelines(parts)
        disk.replace(Path(draft, path.name), path)


def read_summary(folder: Path) -> dict[str, Any] | None:
    try:
        summary = json.loads((folder / SUMMARY).read_bytes())
    except (OSError, ValueError):
        return None
    return summary if isinstance(summary, dict) else None


def _earlier_extras(folder: Path) -> list[Path]:
    """The figures, tables and movies that not every run has. Only the last run's: a user's own stay."""
    try:
        summary = json.loads((folder / SUMMARY).read_bytes())
        listed = {*summary["figures"], *summary.get("event_tables", ()), *summary.get("movies", ())}
    except (OSError, ValueError, LookupError, TypeError):
        return []
    return [
        path for path in (*folder.glob("*/*.svg"), *folder.glob("*.*")) if path.relative_to(folder).as_posix() in listed
    ]


def remove_drafts(folder: Path) -> None:
    """Clear up after a process that ended while it wrote."""
    with suppress(OSError):
        for draft in folder.glob(f"{DRAFT}*"):
            shutil.rmtree(draft, ignore_errors=True)
