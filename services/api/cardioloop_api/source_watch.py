"""One further source of a rig, as seen from the bus."""

import math
from collections.abc import Callable

from cardioloop import wire
from cardioloop.bus.follower import Follower
from cardioloop.bus.node import Node
from cardioloop.rig.further import FurtherSource
from cardioloop.stream import Stream
from cardioloop.wire import Body, Message
from cardioloop_api import models
from cardioloop_api.event_log import EventLog
from cardioloop_api.event_series import Entry
from cardioloop_api.feed import BACKLOG_S, Feed, text_frame
from cardioloop_api.heartbeats import Heartbeats

STALE_S = 1.5
"""Its samples wait for the main source's, so they are allowed longer."""
SOURCE_EVENT = "source-event"
"""The type of frame in which the main source's viewers get these events."""


class SourceWatch:
    """Its samples, readings and events each have a queue of their own, apart from the main source's."""

    def __init__(
        self, name: str, settings: FurtherSource, node: Node, heartbeats: Heartbeats, tell: Callable[[str], None]
    ) -> None:
        self.name, self.settings = name, settings
        self.feed = Feed()
        self.events = EventLog(self._admit)
        self._node, self._heartbeats, self._tell = node, heartbeats, tell
        self._stream: Stream | None = None
        self._newest_s: float | None = None
        self._sampled_s = self._analysed_s = -math.inf
        self._values: Body = {}
        node.subscribe([f"stream/{name}", f"samples/{name}"], self._take_signal)
        node.subscribe([f"readings/{wire.service_of('analyze', name)}"], self._take_readings)
        Follower(node, [f"{wire.kind_of('event', name)}/"], self._take_event)

    def status(self) -> models.SourceStatus:
        now_s, stream = self._node.clock.now_s(), self._stream
        acquire = self._heartbeats.report(wire.service_of("acquire", self.name), models.Acquisition, now_s)
        analysis = self._analysis(now_s)
        sampled = abs(now_s - self._sampled_s) <= STALE_S
        analysed = sampled and abs(now_s - self._analysed_s) <= STALE_S
        reports = {"acquire": acquire, **({"analyze": analysis} if analysis else {})}
        alarms = [f"Its {role} service is down." for role, report in reports.items() if report.state == "down"]
        alarms += [alarm for report in reports.values() for alarm in report.alarms]
        stalled = acquire.state == "running" and not sampled
        if stalled:
            alarms.append("No samples are arriving.")
        if analysis and analysis.state == "running" and sampled and not analysed and self._values:
            alarms.append("The analysis has fallen behind the signal.")
        running = all(report.state == "running" for report in reports.values())
        return models.SourceStatus(
            kind=self.settings.source.kind,
            analysis_kind=self.settings.analysis.kind if self.settings.analysis else None,
            healthy=running and (analysed if analysis else sampled),
            state="fault" if stalled else acquire.state,
            detail=acquire.detail,
            alarms=alarms,
            channels=[models.Channel(name=c.name, unit=c.unit) for c in (stream.signal.channels if stream else ())],
            time_s=self._newest_s,
            sample_rate_hz=acquire.sample_rate_hz if sampled else None,
            samples_received=acquire.samples_received,
            samples_lost=acquire.samples_lost,
            analysis=analysis,
            readings=self._values if analysed else dict.fromkeys(self._values),
        )

    def recent_frames(self, frame_type: str) -> list[str]:
        """The events that a new viewer starts with."""
        return [text_frame(frame_type, entry.json) for entry in self.events.since((self._newest_s or 0.0) - BACKLOG_S)]

    async def flush(self) -> None:
        self.feed.flush()
        if (analysis := self._analysis(self._node.clock.now_s())) and analysis.state != "down":
            await self.feed.use_filters(analysis.settings.get("filters", {}))

    def _analysis(self, now_s: float) -> models.Analysis | None:
        if self.settings.analysis is None:
            return None
        return self._heartbeats.report(wire.service_of("analyze", self.name), models.Analysis, now_s)

    def _admit(self, entry: Entry) -> None:
        self.feed.send(text_frame("event", entry.json))
        self._tell(text_frame(SOURCE_EVENT, entry.json))

    def _take_signal(self, message: Message) -> None:
        if message.name != self.name:
            return
        if message.kind == "stream":
            if (stream := wire.decode_stream(message.body)) != self._stream:
                self._stream = stream
                self.feed.begin(stream)
                self.events.begin(stream)
        elif self._stream and message.body["stream"] == self._stream.id:
            block = wire.decode_block(self._stream, message.body)
            if len(block.raw):
                self._newest_s, self._sampled_s = self._stream.time_s(block.end - 1), message.body["sent_s"]
                self.feed.add(block)

    def _take_readings(self, message: Message) -> None:
        self._values, self._analysed_s = message.body["values"], message.body["acquired_s"]

    def _take_event(self, message: Message) -> None:
        self.events.add({**wire.payload(message.body), "source": self.name})
