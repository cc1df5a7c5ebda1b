"""Feeds the live samples to the rig's analyser, and publishes what it finds."""

import asyncio
import gc
import math
from collections.abc import Iterable
from contextlib import suppress

import numpy as np

from cardioloop import wire
from cardioloop.analysis import Adjusted, AnalysisSettings
from cardioloop.bus.follower import Follower
from cardioloop.bus.node import Node
from cardioloop.bus.position import keep_position, recall_position
from cardioloop.bus.shortcut import Direct
from cardioloop.bus.ties import main_time_s
from cardioloop.errors import UserError
from cardioloop.events import Analyser, Event, TwoStage
from cardioloop.pacing.pulses import artefact_of
from cardioloop.rig import Rig
from cardioloop.stream import Block, Stream
from cardioloop.wire import Body, Message
from cardioloop_analyze.timing import DigestTiming

READINGS_EVERY_S = 0.04
_HOLD_S = 0.002
"""After a trigger, the rest of the rig stays asleep for as long as the loop needs to answer it."""
_GAP_PIECE = 1 << 14
_LONGEST_GAP_S, _LONGEST_GAP_VALUES = 600.0, 1 << 23
"""The analyser is led through a gap sample by sample. After a longer one it starts afresh instead."""


class StreamAnalysis:
    """The analyser of one stream."""

    def __init__(self, analyser: Analyser, node: Node, stream: Stream, position: Body | None) -> None:
        self.stream = stream
        self.clock: Body | None = None
        """Of a further source: its newest tie to the main one."""
        self._topic = wire.kind_of("event", node.source)
        self._node = node
        self._analyser = analyser
        self._stages = analyser if isinstance(analyser, TwoStage) else None
        self._timing = DigestTiming(stream.signal.rate_hz)
        self._adjustments: Body = {}
        self._origin: int | None = None
        self._end = self._published = 0
        """The end of the samples that have come, and of those that came as publications and not as previews."""
        published_s: dict[str, float] = {}
        self._before_s = -math.inf
        """An earlier stream that acquire still holds was analysed up to here, whatever the kind of event."""
        if position and position["stream"] == stream.id:
            published_s = position["newest_s"]
        elif position and position["timeline"] == stream.timeline:
            self._before_s = position["time_s"]
        self._already_s = published_s
        """After a restart the last minute is analysed again. Its events, up to these times, are not sent twice."""
        self._newest_s = dict(published_s)
        self._told_s = self._acquired_s = -math.inf
        self._untold = False

    def leads_to(self, sample: int) -> bool:
        """Whether the analysis can carry on to this sample."""
        signal = self.stream.signal
        longest = min(_LONGEST_GAP_S * signal.rate_hz, _LONGEST_GAP_VALUES / len(signal.channels))
        return self._origin is None or self._published <= sample <= self._end + longest

    def note_stimulus(self, event: Body) -> None:
        if self._origin is not None and self.leads_to(max(event["sample"], self._end)):
            self._analyser.note_stimulus(event["sample"] - self._origin, *artefact_of(event))

    def adjust(self, settings: AnalysisSettings) -> None:
        """The event is retained, so that a recording knows the settings that were in force when it began."""
        self._digest()
        self._analyser.adjust(settings)
        self._adjustments = settings.adjustments()
        body = wire.encode_event(self.stream, Adjusted(self._end, self._adjustments))
        self._node.publish(self._topic, Adjusted.kind, self._placed(body), retain=True)

    def preview(self, body: Body) -> None:
        """A block ahead of its publication. It is of use only if it comes next."""
        if self._origin is not None and body["first"] == self._end and body["stream"] == self.stream.id:
            self._analyse(wire.decode_block(self.stream, body), body["sent_s"])

    def push(self, body: Body) -> None:
        block = wire.decode_block(self.stream, body)
        if self._origin is None:
            self._origin = self._end = block.first
        self._published = block.end
        for first in range(self._end, block.first, _GAP_PIECE):
            shape = min(_GAP_PIECE, block.first - first), len(self.stream.signal.channels)
            self._digest()
            self._publish(self._analyser.push(np.full(shape, np.nan)))
        if block.end > self._end:
            seen = max(self._end - block.first, 0)
            self._analyse(Block(block.first + seen, block.raw[seen:]), body["sent_s"])

    def catch_up(self) -> None:
        """Finish the analysis of all that has come, and publish the readings if they are due."""
        self._digest()
        if self._origin is not None and (self._untold or abs(self._acquired_s - self._told_s) >= READINGS_EVERY_S):
            self._tell(self._acquired_s)

    def finish(self) -> None:
        self._digest()
        self._publish(self._analyser.flush())

    def _analyse(self, block: Block, acquired_s: float) -> None:
        self._acquired_s = acquired_s
        samples = self.stream.signal.physical(block.raw)
        events = self._stages.sense(samples) if self._stages else self._analyser.push(samples)
        self._publish(events, _HOLD_S if self._stages else 0.0)
        self._end = block.end
        triggered = bool(events) and any(event.kind == "trigger" for event in events)
        if self._stages is None or self._timing.due(block.first, block.end, triggered):
            self.catch_up()

    def _digest(self) -> None:
        if self._stages:
            self._publish(self._stages.digest())

    def _publish(self, events: Iterable[Event], hold_s: float = 0.0) -> None:
        for event in events:
            self._untold = True
            body = wire.encode_event(self.stream, event, self._origin or 0)
            # Only the events of one kind and one place come in order.
            place = body.get("site", body.get("channel"))
            series = event.kind if place is None else f"{event.kind}/{place}"
            if body["time_s"] > self._already_s.get(series, self._before_s):
                self._newest_s[series] = body["time_s"]
                if event.kind == "trigger":
                    body["acquired_s"] = self._acquired_s
                self._node.publish(self._topic, event.kind, self._placed(body), hold_s=hold_s)

    def _placed(self, event: Body) -> Body:
        if self._node.source == wire.MAIN:
            return event
        return event | {"source": self._node.source, "main_time_s": main_time_s(self.clock, event["time_s"])}

    def _tell(self, acquired_s: float) -> None:
        self._told_s, self._untold, time_s = acquired_s, False, self.stream.time_s(self._end)
        if time_s >= max(self._already_s.values(), default=self._before_s):
            position = {
                "stream": self.stream.id,
                "timeline": self.stream.timeline,
                "sample": self._end,
                "time_s": time_s,
            }
            found = {"acquired_s": acquired_s, "newest_s": self._newest_s, "values": self._analyser.readings()}
            name = wire.service_of("analyze", self._node.source)
            self._node.publish("readings", name, position | found | {"settings": self._adjustments})


class Analysis:
    """Follows acquire from stream to stream."""

    def __init__(self, rig: Rig, node: Node, position: Body | None) -> None:
        self._rig, self._node, self._position = rig, node, position
        self._current: StreamAnalysis | None = None
        self._fault = ""
        self._settings = _settings_of(rig, source := node.source)
        with suppress(ValueError):  # The rig file may have been edited since.
            self._settings = self._settings.adjusted((position or {}).get("settings", {}))
        topics = [f"stream/{source}", f"samples/{source}", f"{wire.kind_of('event', source)}/stimulus"]
        direct = Direct({"acquire": list(topics)}, self._preview) if source == wire.MAIN else None
        topics += [f"state/{wire.service_of('acquire', source)}", *([] if source == wire.MAIN else [f"clock/{source}"])]
        self._follower = Follower(node, topics, self._take, direct=direct)
        node.describe = self._describe
        node.commands.offer("adjust", self._adjust)

    def _adjust(self, changes: Body) -> Body:
        settings = self._settings.adjusted(changes)
        if self._current is not None:
            self._current.adjust(settings)
        self._settings = settings
        self._node.announce()
        return self._describe()

    def _describe(self) -> Body:
        state = {"state": "fault", "alarms": [self._fault]} if self._fault else {"state": "running"}
        return state | {"settings": self._settings.adjustments(), "messages_lost": self._follower.lost}

    def _take(self, message: Message) -> None:
        body, current = message.body, self._current
        if message.kind == "stream":
            if message.name == self._node.source:  # Another source's name may begin with ours.
                self._begin(wire.decode_stream(body))
        elif message.kind == "state":
            if body["state"] == "ended":
                self._end()
            elif body["state"] != "running" and current is not None:
                current.catch_up()
        elif current is not None and body["stream"] == current.stream.id:
            if message.kind == "samples":
                self._push(current, body)
            elif message.kind == "clock":
                current.clock = body
            elif message.name == "stimulus":
                current.note_stimulus(body)

    def _preview(self, block: Body) -> None:
        """Not while a message is held back, since that may be the pulse whose artefact is in this block."""
        if self._current is not None and not self._follower.catching_up:
            self._current.preview(block)

    def _push(self, current: StreamAnalysis, block: Body) -> None:
        if not current.leads_to(block["first"]):
            self._begin(current.stream)
        if self._current is not None:
            self._current.push(block)

    def _begin(self, stream: Stream) -> None:
        self._end()
        try:
            analyser = self._settings.build(stream.signal, self._rig.species)
            self._current, self._fault = StreamAnalysis(analyser, self._node, stream, self._position), ""
            self._current.adjust(self._settings)
        except UserError as error:
            self._fault = str(error)

    def _end(self) -> None:
        if self._current is not None:
            self._current.finish()
        self._current = None


def _settings_of(rig: Rig, source: str) -> AnalysisSettings:
    settings = rig.analysis if source == wire.MAIN else rig.further(source).analysis
    if settings is None:
        raise UserError(f"{rig.path} gives {source!r} no analysis. Add a table [sources.{source}.analysis].")
    return settings


async def serve(rig: Rig, node: Node) -> None:
    await asyncio.to_thread(_settings_of(rig, node.source).warm)
    gc.freeze()  # Going through numba's objects would hold the loop up for 80 ms.
    keep_position(node)
    if node.source == wire.MAIN:
        node.offer_lines()
    Analysis(rig, node, await recall_position(node))
    await asyncio.Event().wait()
