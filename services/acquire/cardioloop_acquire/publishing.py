"""Publishes what a source yields."""

import logging
import secrets
import time
from dataclasses import dataclass
from typing import ClassVar

from cardioloop import wire
from cardioloop.bus.node import Node
from cardioloop.bus.ties import Tie
from cardioloop.clock import ClockModel
from cardioloop.devices.source import Item, Source, Status, Truth
from cardioloop.events import Event
from cardioloop.stream import Block, Signal, Stream
from cardioloop.wire import Body

log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class Gap(Event):
    """`count` samples are missing from `sample` on."""

    kind: ClassVar[str] = "gap"
    count: int
    duration_s: float


class Publisher:
    """Under the name of the source that its node works for."""

    def __init__(self, node: Node, source: Source, kind: str, reached: tuple[str, float, float] | None) -> None:
        self._node, self._source, self._kind, self._name = node, source, kind, node.source
        self._latency_s = source.latency_s
        self._status = Status("connecting")
        self._signal: Signal | None = None
        self._stream: Stream | None = None
        self._early: list[Item] = []
        self._clock = ClockModel(1.0)
        self._end = self._received = self._lost = 0
        self._timeline = reached[0] if reached else secrets.token_hex(8)
        self._reached = reached[1:] if reached else None
        """The newest stream time, and when it was on this computer's clock."""
        node.describe = self.describe

    def describe(self) -> Body:
        status = self._status
        return {
            "state": status.state,
            "detail": status.detail,
            "alarms": [status.detail] if status.state == "fault" else [],
            "source": self._kind,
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
                self._node.publish(
                    wire.kind_of("truth", self._name), event.kind, wire.encode_event(self._stream, event)
                )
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
        self._node.publish("stream", self._name, wire.encode_stream(stream), retain=True)
        if missing := round((start_s - reached_s) * rate_hz):
            self._publish_gap(stream, -missing, missing)
        while self._early:
            self.take(self._early.pop(0))
        return stream

    def _publish_block(self, stream: Stream, block: Block) -> None:
        if block.first > self._end:
            self._publish_gap(stream, self._end, block.first - self._end)
        self._send_block(stream, block)
        self._clock.observe(block.end, time.monotonic())
        self._end, self._received = block.end, self._received + len(block.raw)
        self._reached = stream.time_s(block.end), time.monotonic()
        if self._status.state == "connecting":
            self._set_status(Status("running"))

    def _send_block(self, stream: Stream, block: Block) -> None:
        self._node.publish("samples", self._name, wire.encode_block(stream, block))

    def _tie(self, stream: Stream) -> Tie:
        """At the end of the newest block."""
        return Tie.fitted(stream, self._clock, self._end, self._source.speed, self._latency_s)

    def _publish_gap(self, stream: Stream, first: int, count: int) -> None:
        self._lost += count
        self._publish_event(stream, Gap(first, count, count / stream.signal.rate_hz))

    def _publish_event(self, stream: Stream, event: Event) -> None:
        body = wire.encode_event(stream, event)
        self._node.publish(wire.kind_of("event", self._name), event.kind, body | self._origin_of(body))

    def _origin_of(self, event: Body) -> Body:
        """The keys that say where an event comes from."""
        return {}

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
