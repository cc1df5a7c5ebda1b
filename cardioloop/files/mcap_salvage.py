"""Get every sound chunk out of an MCAP file. The mcap package's readers stop at the first damage."""

import io
import struct
import zlib
from array import array
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from mcap.data_stream import ReadDataStream
from mcap.exceptions import McapError
from mcap.opcode import Opcode
from mcap.records import Channel, Chunk, Header, Metadata
from mcap.stream_reader import get_chunk_data_stream
from zstandard import ZstdError, frame_content_size

from cardioloop.files.signal_file import BadFile

MAGIC = b"\x89MCAP0\r\n"
RECORD = struct.Struct("<BQ")
MESSAGE = struct.Struct("<HIQQ")
CHUNK_MARK, CHUNK_MARK_AT = b"\x04\x00\x00\x00zstd", RECORD.size + 28
"""A chunk's compression field and its place, by which the next chunk is found after damage."""
MAX_RECORD_BYTES = 64 << 20
SEARCH_BYTES = 1 << 20
DAMAGE = (ValueError, RuntimeError, struct.error, McapError, ZstdError)
PASSED_OVER = {Opcode.SCHEMA, Opcode.MESSAGE_INDEX, Opcode.ATTACHMENT}


class McapFile:
    """The places of one file's sound chunks, as they were when it was opened."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.library: str | None = None
        self.metadata: dict[str, dict[str, str]] = {}
        self.chunks = array("q")
        self.damaged = 0
        """How many stretches were skipped, not counting an unfinished end."""
        self.closed = False
        self._topics: dict[int, str] = {}
        with path.open("rb") as file:
            self._survey(file)

    def messages(self, chunks: Iterable[int]) -> Iterator[tuple[int, str, float, bytes]]:
        """The chunk, topic, Unix time and bytes of each message in these chunks."""
        with self.path.open("rb") as file:
            for chunk in chunks:
                try:
                    data = _unpack_chunk(_record(file, chunk)[1])
                except DAMAGE as error:
                    raise BadFile("it changed while it was being read. Open it again.") from error
                at = 0
                while at + RECORD.size <= len(data):
                    opcode, size = RECORD.unpack_from(data, at)
                    start, at = at + RECORD.size, at + RECORD.size + size
                    if opcode == Opcode.MESSAGE:
                        number, _, time_ns, _ = MESSAGE.unpack_from(data, start)
                        yield chunk, self._topics.get(number, ""), time_ns / 1e9, data[start + MESSAGE.size : at]
                    elif opcode == Opcode.CHANNEL:
                        # Under a checksum, so it overrules the repeats that lie between chunks.
                        channel = Channel.read(_stream(data[start:at]))
                        self._topics[channel.id] = channel.topic

    def _survey(self, file: BinaryIO) -> None:
        at: int | None = len(MAGIC)
        unproven = len(MAGIC)  # Only a checksum proves that a record's length led to the right place.
        lost = False
        while at is not None:
            try:
                opcode, body = _record(file, at)
                if opcode == Opcode.DATA_END and len(body) == 4:
                    file.seek(-len(MAGIC), io.SEEK_END)
                    self.closed = file.read() == MAGIC
                    return
                self._take(opcode, body, at)
            except DAMAGE:
                lost = True
                at = _next_chunk(file, unproven)
                unproven = (at or 0) + 1
                continue
            at += RECORD.size + len(body)
            if opcode == Opcode.CHUNK:
                self.damaged += lost
                unproven, lost = at, False
        file.seek(max(0, file.seek(0, io.SEEK_END) - len(MAGIC)))
        if self.chunks and file.read() == MAGIC:
            self.closed, self.damaged = True, self.damaged + 1

    def _take(self, opcode: int, body: bytes, at: int) -> None:
        if opcode == Opcode.CHUNK:
            _unpack_chunk(body)
            self.chunks.append(at)
        elif opcode == Opcode.CHANNEL:
            channel = Channel.read(_stream(body))
            self._topics[channel.id] = channel.topic
        elif opcode == Opcode.METADATA:
            metadata = Metadata.read(_stream(body))
            self.metadata[metadata.name] = metadata.metadata
        elif opcode == Opcode.HEADER and at == len(MAGIC):
            self.library = Header.read(_stream(body)).library
        elif opcode not in PASSED_OVER or body.startswith(CHUNK_MARK, CHUNK_MARK_AT - RECORD.size):
            raise ValueError("not a record that belongs here")


def _stream(data: bytes) -> ReadDataStream:
    return ReadDataStream(io.BytesIO(data))


def _record(file: BinaryIO, at: int) -> tuple[int, bytes]:
    file.seek(at)
    opcode, size = RECORD.unpack(file.read(RECORD.size))
    if size > MAX_RECORD_BYTES or len(body := file.read(size)) < size:
        raise ValueError("the record is cut or its length is damaged")
    return opcode, body


def _unpack_chunk(body: bytes) -> bytes:
    with suppress(OverflowError):
        chunk = Chunk.read(_stream(body))
        stated = frame_content_size(chunk.data) if chunk.compression == "zstd" else 0
        fits = len(body) == 40 + len(chunk.compression) + len(chunk.data)
        if fits and max(stated, chunk.uncompressed_size) <= MAX_RECORD_BYTES:
            stream, size = get_chunk_data_stream(chunk)
            data = stream.read(size)
            if zlib.crc32(data) == chunk.uncompressed_crc:
                return data
    raise ValueError("the chunk is damaged")


def _next_chunk(file: BinaryIO, start: int) -> int | None:
    while True:
        file.seek(start + CHUNK_MARK_AT)
        data = file.read(SEARCH_BYTES + len(CHUNK_MARK))
        if (found := data.find(CHUNK_MARK)) >= 0:
            return start + found
        if len(data) <= SEARCH_BYTES:
            return None
        start += SEARCH_BYTES
