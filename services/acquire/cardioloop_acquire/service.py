"""Publishes what the source yields."""

import asyncio
import logging
import secrets
import time
from contextlib import aclosing
from dataclasses import dataclass
from typing import ClassVar

from cardioloop import wire
from cardioloop.bus.node import Node
from cardioloop.bus.output import offer_output
from cardioloop.bus.position import keep_position, recall_samples
from cardioloop.clock import ClockModel
from cardioloop.devices.serial_output.player import WavePlayer
from cardioloop.devices.serial_output.settings import Wave
from cardioloop.devices.serial_output.timer import SerialTimer
from cardioloop.devices.source import Item, Source, Status, Truth
from cardioloop.events import Event
from cardioloop.pacing.limits import Limits
from cardioloop.rig import Rig
from cardioloop.species import SPECIES
from cardioloop.stream import Block, Signal, Stream
from cardioloop.wire import Body

log = logging.getLogger(__name__)
DRY_RUN = "dry-run"
"""The output of a source that has none: pulses are timed and reported, and go nowhere."""


@dataclass(frozen=True, slots=True)
class Gap(Event):
    """`count` samples are missing from `sample` on."""

    kind: ClassVar[str] = "gap"
    count: int
    duration_s: float


class Acquisition:
    def __init__(self, rig: Rig, node: Node, source: Source, reached: tuple[str, float, float] | None) -> None:
        self._node, self._source, self._kind = node, source, rig.source.kind
        self._board = source.timer if isinstance(source.timer, SerialTimer) else None
        self._output = source.output or (rig.output.kind if rig.output else DRY_RUN)
        self._status = Status("connecting")
        self._signal: Signal | None = None
        self._stream: Stream | None = None
        self._early: list[Item] = []
        self._clock = ClockModel(1.0)
        self._end = self._received = self._lost = 0
        self._timeline = reached[0] if reached else secrets.token_hex(8)
        self._reached = reached[1:] if reached else None
        """The newest stream time, and when it was on this computer's clock."""
        self.generator = generator = WavePlayer(rig.generator.port, rig.recordings) if rig.generator else None
        if generator:
            node.commands.offer("generator.start", lambda args: generator.start(Wave.model_validate(args)))
            node.commands.offer("generator.stop", lambda _: generator.stop(), expires=False)
        node.describe = self.describe
        offer_output(node, source.timer, lambda: (self._stream, self._end), Limits.of(rig.stimulator, SPECIES["human"]))
        for name, handler in source.commands().items():
            node.commands.offer(name, handler)

    def describe(self) -> Body:
        status, timer = self._status, self._source.timer
        faults = [status.detail if status.state == "fault" else None]
        faults += [device.fault for device in (self._board, self.generator) if device]
        return {
            "state": status.state,
            "detail": status.detail,
            "alarms": [fault for fault in faults if fault is not None],
            "source": self._kind,
            "output": self._output,
            **({"gates_dropped": self._board.gates_dropped} if self._board else {}),
            **({"generator": self.generator.describe()} if self.generator else {}),
            "route": {"electrode": timer.electrode, "ready": timer.routed, "electrodes": timer.relays.electrodes},
            "sample_rate_hz": self._true_rate_hz(),
            "samples_received": self._received,
            "samples_lost": self._lost,
            **self._source.details(),
        }

    def take(self, item: Item) -> None:
        match item:
            case Status():
                self._set_status(item)
            case Signal():
                self._signal, self._stream, self._end = item, None, 0
                self._source.timer.reset()
            case Block():
                self._publish_block(self._stream or self._begin_stream(item), item)
            case _ if self._stream is None:
                self._early.append(item)
            case Truth(event=event):
                self._node.publish("truth", event.kind, wire.encode_event(self._stream, event))
            case Event():
                self._publish_event(self._stream, item)

    def _begin_stream(self, block: Block) -> Stream:
        """Place the stream on the timeline now, since only its first block shows when it began."""
        assert self._signal is not None, "a source yields its Signal before its first Block"
        rate_hz, speed = self._signal.rate_hz, self._source.speed
        held_s, start_s, reached_s = block.end / rate_hz, 0.0, 0.0
        if self._reached is not None:
            reached_s, then_s = self._reached
            start_s = reached_s + max((time.monotonic() - then_s) * speed - held_s, 0.0)
        stream = Stream(secrets.token_hex(8), self._signal, self._timeline, start_s, time.time() - held_s / speed)
        self._stream, self._clock = stream, ClockModel(rate_hz * speed)
        self._node.publish("stream", wire.MAIN, wire.encode_stream(stream), retain=True)
        if missing := round((start_s - reached_s) * rate_hz):
            self._publish_gap(stream, -missing, missing)
        while self._early:
            self.take(self._early.pop(0))
        return stream

    def _publish_block(self, stream: Stream, block: Block) -> None:
        if block.first > self._end:
            self._publish_gap(stream, self._end, block.first - self._end)
        if self._source.output is None:
            for pulse in self._source.timer.advance(block.first, block.end, stream.signal.rate_hz):
                self._publish_event(stream, pulse)
        self._node.publish("samples", wire.MAIN, wire.encode_block(stream, block))
        self._clock.observe(block.end, time.monotonic())
        if self._board:
            self._board.follow(self._clock, stream.signal.rate_hz)
        self._end, self._received = block.end, self._received + len(block.raw)
        self._reached = stream.time_s(block.end), time.monotonic()
        if self._status.state == "connecting":
            self._set_status(Status("running"))

    def _publish_gap(self, stream: Stream, first: int, count: int) -> None:
        self._lost += count
        self._publish_event(stream, Gap(first, count, count / stream.signal.rate_hz))

    def _publish_event(self, stream: Stream, event: Event) -> None:
        body = wire.encode_event(stream, event)
        if event.kind in ("stimulus", "gate"):
            body["output"] = self._output
        self._node.publish("event", event.kind, body)

    def _set_status(self, status: Status) -> None:
        if status.state != "running":
            self._source.timer.stop()
        if status != self._status:
            if status.state == "fault":
                log.warning("%s", status.detail)
            self._status = status
            self._node.announce()

    def _true_rate_hz(self) -> float | None:
        if self._stream is None:
            return None
        fitted_hz = self._clock.rate_hz
        return self._source.measured_rate_hz or (
            fitted_hz / self._source.speed if fitted_hz else self._stream.signal.rate_hz
        )


async def serve(rig: Rig, node: Node) -> None:
    source = rig.open_source()
    board = SerialTimer(rig.output.port) if rig.output else None
    source.timer = board or source.timer
    keep_position(node)
    acquisition = Acquisition(rig, node, source, await recall_samples(node))
    try:
        if board is None:
            await _acquire(source, acquisition, None)
            return
        async with asyncio.TaskGroup() as tasks:  # If either fails, the other is cancelled and the board is stopped.
            tasks.create_task(board.run(node.announce))
            tasks.create_task(_acquire(source, acquisition, board))
    finally:
        if acquisition.generator:
            await acquisition.generator.stop()


async def _acquire(source: Source, acquisition: Acquisition, board: SerialTimer | None) -> None:
    async with aclosing(source.run()) as items:
        async for item in items:
            if board and isinstance(item, Block):
                await board.await_reports()
            acquisition.take(item)
    await asyncio.Event().wait()  # A source that has ended still has its last minute to give.
