"""WebSocket frames, each made once and queued for every viewer. docs/rest.md has the format."""

import asyncio
import struct
import time
from collections import deque
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray
from pydantic_core import to_json

from cardioloop import filtering, wire
from cardioloop.stream import Block, Floats, Stream
from cardioloop.wire import Body

Frame = str | bytes
BACKLOG_S = 10.0
BACKLOG_BYTES = 4 << 20
"""A wide stream's ten seconds would keep a new viewer's status waiting until it looked lost."""
QUEUE_S = 3.0
QUEUE_BYTES = 16 << 20
HEADER = struct.Struct("<dII")


def text_frame(kind: str, json: bytes) -> str:
    """A JSON object, with `type` as its first key."""
    return f'{{"type":"{kind}",{json[1:].decode()}'


class Viewer:
    """One viewer's queue. A viewer that falls behind skips to the present."""

    def __init__(self, greeting: list[Frame]) -> None:
        self.watching = True
        """False for a program that only fetches samples, and keeps no eye on the rig."""
        self._greeting = deque(greeting)
        self._queue: deque[tuple[float, Frame]] = deque()
        self._bytes = 0
        self._description: str | None = None
        self._filled = asyncio.Event()

    def describe(self, description: str, now_s: float) -> None:
        """Queue a stream's description, which is never dropped, since samples mean nothing without it."""
        self.put(description, now_s)
        self._description = description

    def put(self, frame: Frame, now_s: float) -> None:
        if self._queue and (now_s - self._queue[0][0] > QUEUE_S or self._bytes > QUEUE_BYTES):
            owed = [(now_s, queued) for _, queued in self._queue if queued is self._description]
            self._queue, self._bytes = deque(owed), sum(len(queued) for _, queued in owed)
        self._queue.append((now_s, frame))
        self._bytes += len(frame)
        self._filled.set()

    async def next(self) -> Frame:
        await asyncio.sleep(0)  # A send seldom waits, so a backlog would otherwise hold the loop.
        if self._greeting:
            return self._greeting.popleft()
        while not self._queue:
            self._filled.clear()
            await self._filled.wait()
        _, frame = self._queue.popleft()
        self._bytes -= len(frame)
        return frame


class Feed:
    """Batches a rig's samples, and keeps the last seconds of them for a new viewer."""

    def __init__(self) -> None:
        self.viewers: set[Viewer] = set()
        self._stream: Stream | None = None
        self._description = ""
        self._batch: list[Block] = []
        self._backlog: deque[tuple[float, bytes]] = deque()
        self._filters: Body = {}
        self._chain: filtering.FilterChain | None = None
        self._end = 0

    async def use_filters(self, filters: Body) -> None:
        """Show the signal as the analyser sees it."""
        if filters == self._filters or self._stream is None:
            return
        self._filters, self._chain = filters, None
        with suppress(ValueError):
            if (settings := filtering.FilterSettings.model_validate(filters)).active:
                # SciPy is slow to load, and a stop command must not wait for it.
                chain_type = await asyncio.to_thread(lambda: filtering.FilterChain)
                self._chain = chain_type(self._stream.signal.rate_hz, settings)

    def begin(self, stream: Stream) -> None:
        self.flush()
        previous, self._stream = self._stream, stream
        self._filters, self._chain = {}, None
        if previous and (previous.timeline, previous.signal) != (stream.timeline, stream.signal):
            self._backlog.clear()
        self._description = text_frame("stream", to_json(wire.encode_stream(stream), inf_nan_mode="null"))
        for viewer in self.viewers:
            viewer.describe(self._description, time.monotonic())

    def add(self, block: Block) -> None:
        if self._batch and block.first != self._batch[-1].end:
            self.flush()  # No frame spans a gap.
        self._batch.append(block)

    def flush(self) -> None:
        if not (self._stream and self._batch):
            return
        with np.errstate(over="ignore", invalid="ignore"):
            values = self._filtered(self._stream.signal.physical(np.concatenate([b.raw for b in self._batch])))
        frame = HEADER.pack(self._stream.time_s(self._batch[0].first), *values.shape) + values.tobytes()
        end_s = self._stream.time_s(self._batch[-1].end)
        self._batch.clear()
        self._backlog.append((end_s, frame))
        kept_s = min(BACKLOG_S, BACKLOG_BYTES / (values[0].nbytes * self._stream.signal.rate_hz))
        while self._backlog[0][0] < end_s - kept_s:
            self._backlog.popleft()
        self.send(frame)

    def _filtered(self, values: Floats) -> NDArray[np.float32]:
        if self._chain is not None:
            if self._batch[0].first != self._end:
                self._chain.push(np.full_like(values[:1], np.nan))
            values = self._chain.push(values)
        self._end = self._batch[-1].end
        return values.astype("<f4")

    def send(self, frame: Frame) -> None:
        now_s = time.monotonic()
        for viewer in self.viewers:
            viewer.put(frame, now_s)

    @property
    def watched(self) -> bool:
        return any(viewer.watching for viewer in self.viewers)

    def join(self, status: str, events: list[str]) -> Viewer:
        """A new viewer, who starts with the stream, the status and the backlog. Discard it from `viewers` after."""
        description = [self._description] if self._stream else []
        viewer = Viewer([*description, status, *(frame for _, frame in self._backlog), *events])
        self.viewers.add(viewer)
        return viewer
