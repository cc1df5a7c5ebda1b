"""The files of one recording. Everything here touches the disk, so it runs off the event loop."""

import time
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from itertools import count
from pathlib import Path

from cardioloop.analysis import Adjusted
from cardioloop.bus.follower import Cursors
from cardioloop.files.parts import part_path
from cardioloop.files.recording_writer import RecordingWriter
from cardioloop.rig import Rig
from cardioloop.wire import Message
from cardioloop_record.bookmark import Bookmark

REWRITE_BOOKMARK_EVERY = 10
"""Flushes. In between it is added to, which costs the disk far less."""


def sets_the_scene(message: Message) -> bool:
    """Whether a file that begins later needs it: the stream, the analyser's settings and each service's state."""
    return message.kind in ("stream", "state") or message.name == Adjusted.kind


class Parts:
    """A message goes into one part only, except that each part begins by repeating those that set the scene."""

    def __init__(self, rig: Rig, bookmark: Bookmark) -> None:
        """Create the next file under a name that is free. A bookmark with no file name begins a new recording."""
        self._rig, self._bookmark = rig, bookmark
        self._scene: dict[str, Message] = {}
        self._flushes = self._earlier_bytes = 0
        rig.recordings.mkdir(parents=True, exist_ok=True)
        self._writer = self._next() if bookmark.file_name else self._first()
        self._began_s: float | None = None
        for n in range(1, bookmark.part):
            with suppress(OSError):
                self._earlier_bytes += part_path(bookmark.path(rig), n).stat().st_size

    @property
    def bytes(self) -> int:
        """Of all parts."""
        return self._earlier_bytes + self._writer.bytes

    def store(self, batch: Sequence[tuple[Message, float]], cursors: Cursors) -> None:
        """Put messages on the disk, each with its Unix time, and only then move the bookmark past them."""
        if batch and self._is_full(sum(len(message.packed) for message, _ in batch)):
            self._roll_over(batch[0][1])
        if batch and self._began_s is None:
            self._began_s = time.monotonic()
        for message, unix_s in batch:
            self._writer.write(message, unix_s)
            if sets_the_scene(message):
                self._scene[message.topic] = message
        self._writer.flush()
        self._bookmark.cursors = cursors
        self._bookmark.save(self._rig, afresh=self._flushes % REWRITE_BOOKMARK_EVERY == 0)
        self._flushes += 1

    def close(self) -> None:
        self._writer.close()

    def _is_full(self, more_bytes: int) -> bool:
        limits = self._rig.recorder
        return self._began_s is not None and (
            time.monotonic() - self._began_s >= limits.part_s or self._writer.bytes + more_bytes > limits.part_mb * 1e6
        )

    def _roll_over(self, unix_s: float) -> None:
        """The next part exists before the last one says so. A recorder that dies here resumes in a further part."""
        full, self._writer, self._began_s = self._writer, self._next(), None
        full.close(continued=True)
        self._earlier_bytes += full.bytes
        for message in self._scene.values():
            self._writer.write(message, unix_s)

    def _first(self) -> RecordingWriter:
        stem = f"{self._rig.name}_{datetime.now():%Y-%m-%d_%H-%M-%S}"
        for attempt in count(1):
            name = f"{stem}.mcap" if attempt == 1 else f"{stem}_{attempt}.mcap"
            with suppress(FileExistsError):
                writer = self._create(self._rig.recordings / name)
                self._bookmark.file_name = name
                self._bookmark.save(self._rig)
                return writer
        raise AssertionError("unreachable")

    def _next(self) -> RecordingWriter:
        while True:
            self._bookmark.part += 1
            with suppress(FileExistsError):
                return self._create(part_path(self._bookmark.path(self._rig), self._bookmark.part))

    def _create(self, path: Path) -> RecordingWriter:
        return RecordingWriter(path, self._rig.as_dict(), self._rig.text)
