"""Take a file from another system into a recordings folder, whole or not at all."""

import asyncio
import os
import re
import shutil
from collections.abc import AsyncIterator
from pathlib import Path
from typing import BinaryIO

from fastapi import HTTPException

from cardioloop import disk
from cardioloop.errors import UserError, WrongState
from cardioloop.files.confinement import DEVICE
from cardioloop.files.parts import part_of
from cardioloop_api.recordings import notes
from cardioloop_api.recordings.folder import RESULTS, Entry, check_room, is_upload, upload_mark
from cardioloop_api.recordings.library import drafting
from cardioloop_api.recordings.models import Analysed

MAX_BYTES = 8 << 30
MAX_NAME_BYTES = 200
_WRITE_BYTES = 1 << 20
_UNFIT = re.compile(r'[/\\:*?"<>|]|^[. ]|[. ]$')
_PROGRAMS = {".py", ".pyc", ".pth", ".so", ".pyd", ".dll", ".exe", ".bat", ".cmd", ".ps1", ".sh", ".lnk", ".toml"}


async def receive(folder: Path, name: str, stated_bytes: int, chunks: AsyncIterator[bytes]) -> None:
    _check_name(name)
    _check_size(stated_bytes)
    await asyncio.to_thread(_check_free, folder, name)
    async with drafting(folder) as draft:
        await asyncio.to_thread(check_room, folder, stated_bytes)
        size, waiting = 0, bytearray()
        with (draft / name).open("xb") as file:
            async for chunk in chunks:
                _check_size(size := size + len(chunk))
                waiting += chunk
                if len(waiting) >= _WRITE_BYTES:
                    await asyncio.to_thread(_write, file, waiting, folder)
            await asyncio.to_thread(_write, file, waiting, folder)
            await asyncio.to_thread(disk.sync, file.fileno())
        if not size:
            raise UserError(f"{name} is empty. Send the file's bytes as the body of the request.")
        await asyncio.to_thread(_claim, draft / name, folder)


def remove(entry: Entry) -> None:
    """Of its files, only those that were uploaded."""
    for name in (notes.load(Analysed, entry.kept(notes.ANALYSED)) or Analysed()).files:
        entry.result(name).unlink(missing_ok=True)
    for path in (*sorted(entry.result().rglob("*"), reverse=True), entry.result()):
        if path.is_dir() and not path.is_symlink() and not any(path.iterdir()):
            path.rmdir()
    shutil.rmtree(entry.kept(), ignore_errors=True)
    for name in entry.files:
        if is_upload(entry.folder, name):
            (entry.folder / name).unlink(missing_ok=True)
            upload_mark(entry.folder, name).unlink()


def _check_name(name: str) -> None:
    unfit = _UNFIT.search(name) or DEVICE.match(name) or not name.isprintable()
    if unfit or len(name.encode()) > MAX_NAME_BYTES or name.lower() == RESULTS:
        raise UserError(
            f"{name!r} cannot name a recording. Give a plain file name of up to {MAX_NAME_BYTES} bytes, "
            'with no folder, none of : * ? " < > |, and no dot at either end.'
        )
    if Path(name).suffix.lower() in _PROGRAMS:
        raise UserError(f"{name} is a program or its settings, not a recording. Choose a file of samples.")


def _check_size(size: int) -> None:
    if size > MAX_BYTES:
        raise HTTPException(413, f"An upload may be {MAX_BYTES / 2**30:g} GB. Copy it into the recordings folder.")


def _check_free(folder: Path, name: str) -> None:
    if os.path.lexists(folder / name):
        raise _taken(name)
    first = part_of(name.lower())[0]  # Windows and macOS take no notice of case.
    for other in sorted(path.name for path in folder.glob("*.mcap")):
        if part_of(other.lower())[0] == first and not is_upload(folder, other):
            raise WrongState(f"{name} would be read as one with {other}, which was not uploaded. Give it another name.")


def _write(file: BinaryIO, waiting: bytearray, folder: Path) -> None:
    check_room(folder, len(waiting))
    file.write(waiting)
    file.flush()
    waiting.clear()


def _claim(draft: Path, folder: Path) -> None:
    target, mark = folder / draft.name, upload_mark(folder, draft.name)
    mark.parent.mkdir(exist_ok=True)
    try:
        target.touch(exist_ok=False)  # Another upload may have taken the name meanwhile.
    except FileExistsError:
        raise _taken(draft.name) from None
    try:
        disk.replace(draft, target)
        mark.write_bytes(b"%d" % target.stat().st_mtime_ns)
    except OSError:
        target.unlink()
        raise


def _taken(name: str) -> WrongState:
    return WrongState(f"{name} is there already, and is never overwritten. Give it another name.")
