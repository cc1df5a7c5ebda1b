"""Publishes a further source, with the rig's pulses placed among its samples. It has no output."""

import asyncio
import math
import time
from collections import deque
from contextlib import aclosing

import numpy as np

from cardioloop import wire
from cardioloop.bus.follower import Follower
from cardioloop.bus.node import Node
from cardioloop.bus.position import keep_position, recall_samples
from cardioloop.bus.ties import Tie
from cardioloop.devices.source import Item, Source, Status
from cardioloop.rig import Rig
from cardioloop.stream import Block, Signal, Stream
from cardioloop.wire import Body, Message
from cardioloop_acquire.flood import FloodGuard
from cardioloop_acquire.publishing import Publisher

RELEASE_EVERY_S = 0.04
LONGEST_HOLD_S = 0.4
"""Samples wait for the main source to pass them, so that each pulse is published ahead of its artefact."""
MAIN_SILENT_S = 1.0
_BLOCK_BYTES = 1 << 20
_FLOOD = "It delivers far more than its rate allows, or over 8 MB a second, so its samples are dropped. Check its rate."


class FurtherAcquisition(Publisher):
    """However small the source's blocks are, it publishes few, and it drops a flood before the bus sees it."""

    def __init__(self, rig: Rig, node: Node, source: Source, reached: tuple[str, float, float] | None) -> None:
        further = rig.further(node.source)
        super().__init__(node, source, further.source.kind, reached)
        self._latency_s += further.lag_ms / 1e3
        self._guard = FloodGuard(time.monotonic())
        self._held: deque[tuple[Block, float]] = deque()
        self._main: Tie | None = None
        self._unheard: deque[Body] = deque(maxlen=4096)
        """The main source's events, until its clock is known."""
        self._pulses: deque[tuple[Body, float]] = deque(maxlen=4096)
        topics = [f"clock/{wire.MAIN}", "event/stimulus", *(["truth/true-front"] if source.follows else [])]
        Follower(node, topics, self._hear, node.clock.now_s())

    def describe(self) -> Body:
        flood = {"state": "fault", "detail": _FLOOD, "alarms": [_FLOOD]}
        return super().describe() | (flood if self._guard.flooded(time.monotonic()) else {})

    def take(self, item: Item) -> None:
        if isinstance(item, Block) and self._signal:
            duration_s = len(item.raw) / self._signal.rate_hz / self._source.speed
            admitted = len(item.raw) > 0 and self._guard.admits(time.monotonic(), duration_s, item.raw.nbytes)
        elif isinstance(item, Signal | Status):
            self.release(everything=isinstance(item, Signal) or item != self._status)
            admitted = True
        else:
            admitted = self._guard.admits(time.monotonic())
        if admitted:
            super().take(item)

    def release(self, everything: bool = False) -> None:
        """Publish the clock, then the pulses, then the samples whose pulses are all known."""
        if not self._held or (stream := self._stream) is None:
            return
        now_s, own, offset_s = time.monotonic(), self._tie(stream), self._node.clock.offset_s
        main = self._live_main()
        passed_s = math.inf if everything or main is None else own.stream_s(main.at_s)
        ready = []
        while self._held and (
            stream.time_s(self._held[0][0].end) <= passed_s or now_s - self._held[0][1] > LONGEST_HOLD_S
        ):
            ready.append(self._held.popleft()[0])
        if not ready:
            return
        self._node.publish("clock", self._name, own.encode(offset_s) | {"main": main and main.encode(offset_s)})
        while self._pulses:
            self._publish_pulse(stream, own, *self._pulses.popleft())
        for block in _joined(ready):
            super()._send_block(stream, block)

    def _send_block(self, stream: Stream, block: Block) -> None:
        self._held.append((Block(block.first, block.raw.copy()), time.monotonic()))  # A source may reuse its buffer.

    def _origin_of(self, event: Body) -> Body:
        main_time_s = None
        if (main := self._live_main()) and self._stream and self._end:
            main_time_s = main.stream_s(self._tie(self._stream).moment_s(event["time_s"]))
        return {"source": self._name, "main_time_s": main_time_s}

    def _live_main(self) -> Tie | None:
        return self._main if self._main and time.monotonic() - self._main.at_s < MAIN_SILENT_S else None

    def _publish_pulse(self, stream: Stream, own: Tie, pulse: Body, at_s: float) -> None:
        time_s = own.stream_s(at_s)
        sample, fraction = divmod((time_s - stream.start_s) * stream.signal.rate_hz, 1)
        if 0 <= sample < 2**53:
            place = {"stream": stream.id, "sample": int(sample), "fraction": fraction, "time_s": time_s}
            # Its electrode is one of the main source's channels, and none of ours.
            origin = {"electrode": None, "source": self._name, "main_time_s": pulse["time_s"]}
            self._node.publish(wire.kind_of("event", self._name), "stimulus", pulse | place | origin)

    def _hear(self, message: Message) -> None:
        if message.kind != "clock":
            self._unheard.append(wire.payload(message.body))
            return
        self._main = main = Tie.decode(message.body, self._node.clock.offset_s)
        while self._unheard:
            event = self._unheard.popleft()
            at_s = main.moment_s(event["time_s"])
            self._source.hear(event, at_s)
            if event["kind"] == "stimulus":
                self._pulses.append((event, at_s))
        self._source.heard_until_s = main.at_s


def _joined(blocks: list[Block]) -> list[Block]:
    """As few as have no gap in them and are not too large."""
    runs = [[blocks[0]]]
    for block in blocks[1:]:
        if block.first == runs[-1][-1].end:
            runs[-1].append(block)
        else:
            runs.append([block])
    joined = []
    for run in runs:
        raw = np.concatenate([block.raw for block in run])
        step = max(_BLOCK_BYTES // raw[0].nbytes, 1)
        joined += [Block(run[0].first + at, raw[at : at + step]) for at in range(0, len(raw), step)]
    return joined


async def serve_further(rig: Rig, node: Node) -> None:
    source = rig.open_source(node.source)
    keep_position(node)
    acquisition = FurtherAcquisition(rig, node, source, await recall_samples(node))

    async def keep_releasing() -> None:
        while True:
            await asyncio.sleep(RELEASE_EVERY_S)
            acquisition.release()

    node.spawn(keep_releasing())
    try:
        async with aclosing(source.run()) as items:
            async for item in items:
                acquisition.take(item)
                await asyncio.sleep(0)  # A source that floods may never wait, and the heartbeat must tell of it.
        await asyncio.Event().wait()
    finally:
        acquisition.release(everything=True)
