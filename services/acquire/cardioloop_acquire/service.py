"""Publishes the main source, and offers its outputs."""

import asyncio
import math
import time
from contextlib import aclosing

from cardioloop import wire
from cardioloop.bus.node import Node
from cardioloop.bus.output import offer_output
from cardioloop.bus.position import keep_position, recall_samples
from cardioloop.devices.serial_output.player import WavePlayer
from cardioloop.devices.serial_output.settings import Wave
from cardioloop.devices.serial_output.timer import SerialTimer
from cardioloop.devices.source import Item, Source, Status
from cardioloop.pacing.limits import Limits
from cardioloop.rig import Rig
from cardioloop.species import SPECIES
from cardioloop.stream import Block, Signal, Stream
from cardioloop.wire import Body
from cardioloop_acquire.further import serve_further
from cardioloop_acquire.gathering import Gatherer
from cardioloop_acquire.publishing import Publisher

DRY_RUN = "dry-run"
"""The output of a source that has none: pulses are timed and reported, and go nowhere."""
CLOCK_EVERY_S = 0.04


class Acquisition(Publisher):
    def __init__(self, rig: Rig, node: Node, source: Source, reached: tuple[str, float, float] | None) -> None:
        super().__init__(node, source, rig.source.kind, reached)
        self.gatherer = Gatherer(node)
        self._board = source.timer if isinstance(source.timer, SerialTimer) else None
        self._output = source.output or (rig.output.kind if rig.output else DRY_RUN)
        self._clock_due_s = -math.inf if rig.sources else math.inf
        """Only further sources need our clock."""
        self.generator = generator = WavePlayer(rig.generator.port, rig.recordings) if rig.generator else None
        if generator:
            node.commands.offer("generator.start", lambda args: generator.start(Wave.model_validate(args)))
            node.commands.offer("generator.stop", lambda _: generator.stop(), expires=False)
        offer_output(node, source.timer, lambda: (self._stream, self._end), Limits.of(rig.stimulator, SPECIES["human"]))
        for name, handler in source.commands().items():
            node.commands.offer(name, handler)

    def describe(self) -> Body:
        state, timer = super().describe(), self._source.timer
        faults = [device.fault for device in (self._board, self.generator) if device]
        return state | {
            "alarms": state["alarms"] + [fault for fault in faults if fault is not None],
            "output": self._output,
            **({"gates_dropped": self._board.gates_dropped} if self._board else {}),
            **({"generator": self.generator.describe()} if self.generator else {}),
            "route": {"electrode": timer.electrode, "ready": timer.routed, "electrodes": timer.relays.electrodes},
        }

    def take(self, item: Item) -> None:
        if isinstance(item, Signal | Status):
            self.gatherer.flush()
        super().take(item)

    def _publish_block(self, stream: Stream, block: Block) -> None:
        if block.first != self._end:
            self.gatherer.flush()
        super()._publish_block(stream, block)
        if self._board:
            self._board.follow(self._clock, stream.signal.rate_hz)
        if (now_s := time.monotonic()) >= self._clock_due_s:
            self._clock_due_s = now_s + CLOCK_EVERY_S
            # After whatever else the source yields with this block, since it also says that all before it is told.
            tie = self._tie(stream).encode(self._node.clock.offset_s)
            asyncio.get_running_loop().call_soon(self._node.publish, "clock", wire.MAIN, tie)

    def _send_block(self, stream: Stream, block: Block) -> None:
        if self._source.output is None:
            for pulse in self._source.timer.advance(block.first, block.end, stream.signal.rate_hz):
                self._publish_event(stream, pulse)
        duration_s = len(block.raw) / stream.signal.rate_hz
        self.gatherer.send(wire.encode_block(stream, block), duration_s)

    def _origin_of(self, event: Body) -> Body:
        return {"output": self._output} if event["kind"] in ("stimulus", "gate") else {}


async def serve(rig: Rig, node: Node) -> None:
    if node.source != wire.MAIN:
        await serve_further(rig, node)
        return
    source = rig.open_source()
    board = SerialTimer(rig.output.port) if rig.output else None
    source.timer = board or source.timer
    keep_position(node)
    node.offer_lines()
    acquisition = Acquisition(rig, node, source, await recall_samples(node))
    try:
        if board is None:
            await _acquire(source, acquisition, None)
            return
        async with asyncio.TaskGroup() as tasks:  # If either fails, the other is cancelled and the board is stopped.
            tasks.create_task(board.run(node.announce))
            tasks.create_task(_acquire(source, acquisition, board))
    finally:
        acquisition.gatherer.flush()
        if acquisition.generator:
            await acquisition.generator.stop()


async def _acquire(source: Source, acquisition: Acquisition, board: SerialTimer | None) -> None:
    async with aclosing(source.run()) as items:
        async for item in items:
            if board and isinstance(item, Block):
                await board.await_reports()
            acquisition.take(item)
    await asyncio.Event().wait()  # A source that has ended still has its last minute to give.
