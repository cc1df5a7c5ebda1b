"""One recording, from the opening of its file to the closing."""

import asyncio
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from cardioloop.bus.follower import Cursors
from cardioloop.rig import Rig
from cardioloop.wire import Message
from cardioloop_record.bookmark import Bookmark
from cardioloop_record.parts import Parts

FLUSH_EVERY_S = 0.2
STALLED_AFTER_S = 2.0
MAX_WAITING_BYTES = 512 << 20


class Session:
    """Takes messages from the moment it is made. The disk is touched only on other threads."""

    def __init__(self, rig: Rig, bookmark: Bookmark) -> None:
        """A bookmark with no file name begins a new recording."""
        self.bookmark = bookmark
        self.bytes = 0
        self.resumed_in: int | None = None
        """The part in which a restarted recorder took it up."""
        self._rig = rig
        self._waiting: list[tuple[Message, float]] = []
        self._waiting_bytes = 0
        self._flushed_s = time.monotonic()
        self._ending = asyncio.Event()

    @property
    def path(self) -> Path:
        """The first part, which names the whole recording."""
        return self.bookmark.path(self._rig)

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

    def open(self) -> Parts:
        parts = Parts(self._rig, self.bookmark)
        self.bytes = parts.bytes
        self.resumed_in = self.bookmark.part if self.bookmark.part > 1 else None
        return parts

    async def keep_writing(self, parts: Parts, cursors: Callable[[], Cursors]) -> None:
        """Flush until ended, then close the file. Raises OSError if the disk fails."""
        try:
            last = False
            while not last:
                due_s = time.monotonic() + FLUSH_EVERY_S
                last = self._ending.is_set()
                overflowed = self.overflowing
                batch, self._waiting, self._waiting_bytes = self._waiting, [], 0
                await asyncio.to_thread(parts.store, batch, cursors())
                self.bytes = parts.bytes
                if overflowed:
                    raise OSError("the disk has not kept up")
                self._flushed_s = time.monotonic()
                with suppress(TimeoutError):
                    await asyncio.wait_for(self._ending.wait(), due_s - time.monotonic())
        finally:
            await asyncio.to_thread(parts.close)
