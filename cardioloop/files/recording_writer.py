"""Write bus messages to an MCAP file that survives a crash. See docs/recording-format.md."""

import json
import os
import threading
from collections import deque
from contextlib import suppress
from pathlib import Path
from typing import Any

from mcap.data_stream import RecordBuilder
from mcap.records import Channel
from mcap.writer import IndexType, Writer

from cardioloop import __version__, disk, wire

FORMAT_VERSION = 1
METADATA = "cardioloop"
CONTINUED = "cardioloop.continued"
"""The name of an empty metadata record at the end of a part that another follows."""
ENCODING = "msgpack"
REPEAT_TOPICS_EVERY = 20
"""Flushes. MCAP names a topic once, in a chunk whose loss would orphan all of that topic's later messages."""


class RecordingWriter:
    """`write` only queues, so a stalled disk holds up nobody but the thread that calls `flush`."""

    def __init__(self, path: str | os.PathLike[str], rig: dict[str, Any], rig_text: str) -> None:
        """Raises FileExistsError rather than overwrite."""
        self.path = Path(path)
        self.bytes = 0
        """The size of the file at its last flush."""
        metadata = {"format_version": str(FORMAT_VERSION), "rig": json.dumps(rig, default=str), "rig_text": rig_text}
        self._queue: deque[tuple[wire.Message, float]] = deque()
        self._topics: dict[str, int] = {}
        self._flushes = 0
        self._failure: OSError | None = None
        self._disk = threading.Lock()
        self._file = self.path.open("xb")
        # An index of every message would grow in memory for as long as the recording runs.
        self._mcap = Writer(self._file, index_types=IndexType.CHUNK | IndexType.METADATA)
        self._mcap.start(library=f"{METADATA} {__version__}")
        try:
            self._mcap.add_metadata(METADATA, metadata)
            self.flush()
        except OSError:
            self._release()
            raise
        _sync_folder(self.path.parent)

    def write(self, message: wire.Message, unix_s: float) -> None:
        """Queue a message that arrived at `unix_s`. It is safe after the next flush."""
        if self._failure:
            raise self._failure
        if self._file.closed:
            raise ValueError(f"{self.path} is closed.")
        self._queue.append((message, unix_s))

    def flush(self) -> None:
        """Put all that was written on the disk. After one OSError the file takes no more, and still opens."""
        with self._disk:
            if self._failure:
                raise self._failure
            if not self._file.closed:
                self._store(last=False)

    def close(self, continued: bool = False) -> None:
        """Flush, and add the index that other MCAP readers need. After a failure, only let go of the file."""
        with self._disk:
            try:
                if not (self._failure or self._file.closed):
                    self._store(last=True, continued=continued)
            finally:
                self._release()

    def _store(self, last: bool, continued: bool = False) -> None:
        try:
            for _ in range(len(self._queue)):
                self._add(*self._queue.popleft())
            self._mcap.flush()  # type: ignore[no-untyped-call]
            self._flushes += 1
            # Every flush at first, so that a short recording has repeats too.
            if last or self._flushes % REPEAT_TOPICS_EVERY == 0 or self._flushes < REPEAT_TOPICS_EVERY:
                self._repeat_topics()
            if continued:
                self._mcap.add_metadata(CONTINUED, {})
            if last:
                self._mcap.finish()  # type: ignore[no-untyped-call]
            self._file.flush()
            disk.sync(self._file.fileno())
            self.bytes = self._file.tell()
        except OSError as error:
            self._failure = error
            raise

    def _add(self, message: wire.Message, unix_s: float) -> None:
        if message.topic not in self._topics:
            self._topics[message.topic] = self._mcap.register_channel(message.topic, ENCODING, schema_id=0)
        time_ns = min(max(round(unix_s * 1e9), 0), 2**64 - 1)  # A clock that was never set must not end it.
        self._mcap.add_message(
            self._topics[message.topic], time_ns, message.packed, time_ns, sequence=message.body["seq"] % 2**32
        )

    def _repeat_topics(self) -> None:
        records = RecordBuilder()
        for topic, number in self._topics.items():
            Channel(id=number, topic=topic, message_encoding=ENCODING, schema_id=0, metadata={}).write(records)
        self._file.write(records.end())  # type: ignore[no-untyped-call]

    def _release(self) -> None:
        with suppress(OSError):  # Only bytes whose failure has been raised already can be left in the buffer.
            self._file.close()


def _sync_folder(folder: Path) -> None:
    """Make the file's name outlast a power cut. Windows and some network disks cannot."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            disk.sync(descriptor)
        finally:
            os.close(descriptor)
