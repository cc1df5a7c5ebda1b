"""One recording, from the opening of its file to the closing."""

import asyncio
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime
from itertools import count
from pathlib import Path

from cardioloop.bus.follower import Cursors
from cardioloop.files.recording_writer import RecordingWriter, part_path
from cardioloop.rig import Rig
from cardioloop.wire import Message
from cardioloop_record.bookmark import Bookmark

FLUSH_EVERY_S = 0.2
STALLED_AFTER_S = 2.0
MAX_WAITING_BYTES = 512 << 20


class Session:
    """Takes messages from the moment it is made. The disk is touched only on other threads."""

    def __init__(self, rig: Rig, bookmark: Bookmark) -> None:
        """A bookmark with no file name begins a new recording."""
        self.bookmark = bookmark
        self.bytes = 0
        self._rig = rig
        self._waiting: list[tuple[Message, float]] = []
        self._waiting_bytes = 0
        self._flushed_s = time.monotonic()
        self._ending = asyncio.Event()

    @property
    def path(self) -> Path:
        """The first part, which names the whole recording."""
        return self._rig.recordings / Path(self.bookmark.file_name).name

    @property
    def stalled(self) -> bool:
        return time.monotonic() - self._flushed_s > STALLED_AFTER_S

    @property
    def overflowing(self) -> bool:
        return self._waiting_bytes > MAX_WAITING_BYTES

    def write(self, message: Message, unix_s: float) -> None:
        if not self.overflowing:
            self._waiting.append((message, unix_s))
            self._waiting_bytes += len(message.packed)

    def end(self) -> None:
        self._ending.set()

    def open(self) -> RecordingWriter:
        """Create the next file under a name that is free."""
        rig, bookmark = self._rig, self.bookmark
        rig.recordings.mkdir(parents=True, exist_ok=True)
        stem = f"{rig.name}_{datetime.now():%Y-%m-%d_%H-%M-%S}"
        for attempt in count(1):
            with suppress(FileExistsError):
                if bookmark.file_name:
                    bookmark.part += 1
                    return RecordingWriter(part_path(self.path, bookmark.part), rig.as_dict(), rig.text)
                name = f"{stem}.mcap" if attempt == 1 else f"{stem}_{attempt}.mcap"
                writer = RecordingWriter(rig.recordings / name, rig.as_dict(), rig.text)
                bookmark.file_name = name
                bookmark.save(rig)
                return writer
        raise AssertionError("unreachable")

    async def keep_writing(self, writer: RecordingWriter, cursors: Callable[[], Cursors]) -> None:
        """Flush until ended, then close the file. Raises OSError if the disk fails."""
        try:
            last = False
            while not last:
                due_s = time.monotonic() + FLUSH_EVERY_S
                last = self._ending.is_set()
                overflowed = self.overflowing
                batch, self._waiting, self._waiting_bytes = self._waiting, [], 0
                await asyncio.to_thread(self._store, writer, batch, cursors())
                if overflowed:
                    raise OSError("the disk has not kept up")
                self._flushed_s = time.monotonic()
                with suppress(TimeoutError):
                    await asyncio.wait_for(self._ending.wait(), due_s - time.monotonic())
        finally:
            await asyncio.to_thread(writer.close)

    def _store(self, writer: RecordingWriter, batch: list[tuple[Message, float]], cursors: Cursors) -> None:
        for message, unix_s in batch:
            writer.write(message, unix_s)
        writer.flush()
        self.bytes = writer.path.stat().st_size
        self.bookmark.cursors = cursors
        self.bookmark.save(self._rig)
