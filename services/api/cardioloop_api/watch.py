"""One rig, as seen from its bus."""

import asyncio
import logging
import math
import os
import socket
import time
from dataclasses import asdict
from itertools import count

from pydantic import ValidationError

from cardioloop import wire
from cardioloop.alarms import watchable
from cardioloop.bus.commands import Unavailable
from cardioloop.bus.follower import Follower
from cardioloop.bus.node import Node
from cardioloop.errors import UserError, WrongState, suggest
from cardioloop.lab.activity import Activity
from cardioloop.lab.services import READY
from cardioloop.rig import Rig
from cardioloop.stream import Stream
from cardioloop.wire import Body, Message
from cardioloop_api import models
from cardioloop_api.alarm_limits import AlarmLimits
from cardioloop_api.event_log import EventLog
from cardioloop_api.experiments.desk import Desk
from cardioloop_api.feed import BACKLOG_S, Feed, Viewer, text_frame
from cardioloop_api.heartbeats import Heartbeats
from cardioloop_api.source_watch import SOURCE_EVENT, SourceWatch
from cardioloop_api.trend_watch import TrendWatch

log = logging.getLogger(__name__)
STALE_S = 1.0
_BATCH_S = 1 / 32
_BATCHES_PER_STATUS = 8


class RigWatch:
    """Follows a rig's state, samples and events for as long as its node is open."""

    def __init__(self, rig: Rig, node: Node) -> None:
        self.rig, self.node = rig, node
        self.heartbeats = Heartbeats(rig.further_services)
        self.activity = Activity(time.monotonic())
        self.notice: str | None = None
        self.left = asyncio.Event()
        """Set once the API no longer watches the rig."""
        self.feed = Feed()
        self.alarm_limits = AlarmLimits(rig)
        self.experiment = Desk(node)
        self.trends = TrendWatch(node)
        self.events = EventLog(lambda entry: self.feed.send(text_frame("event", entry.json)))
        self._stream: Stream | None = None
        self._newest: tuple[Stream, int] | None = None
        self._sampled_s = self._analysed_s = -math.inf
        self._watched = False
        self._values: Body = {}
        self._measured = models.Measured()
        node.describe = lambda: {"state": "running", "experiment": self.experiment.progress.state}
        # Heartbeats have a queue of their own, which a flood of samples cannot fill.
        node.subscribe(["state/"], self._take_heartbeat)
        node.subscribe([f"stream/{wire.MAIN}", f"samples/{wire.MAIN}"], self._take_signal)
        node.subscribe(["readings/analyze"], self._take_readings)
        Follower(node, ["event/"], self._take_event)
        self.sources = {
            name: SourceWatch(name, further, node, self.heartbeats, self.feed.send)
            for name, further in rig.sources.items()
        }
        node.spawn(self._feed_viewers())

    def further(self, source: str | None) -> SourceWatch | None:
        """None for the main source."""
        if source in (None, wire.MAIN):
            return None
        if source not in self.sources:
            raise UserError(f"The rig has no source {source!r}. {suggest(source, [wire.MAIN, *self.sources])}")
        return self.sources[source]

    @property
    def values(self) -> Body:
        """The newest readings, however old, with the animal's temperature if a board measures it."""
        board = self.heartbeats.report("acquire", models.Acquisition, self.node.clock.now_s()).board
        return self._values | ({"temperature_c": board.get("temperature_c")} if board else {})

    @property
    def reached(self) -> bool:
        return self.heartbeats.service("broker", self.node.clock.now_s()).state == "running"

    def status(self) -> models.RigStatus:
        now_s, bus = self.node.clock.now_s(), self.node.address
        reports = {name: self.heartbeats.report(name, models.Report, now_s) for name in READY}
        acquire = self.heartbeats.report("acquire", models.Acquisition, now_s)
        sampled = abs(now_s - self._sampled_s) <= STALE_S
        analysed = sampled and abs(now_s - self._analysed_s) <= STALE_S
        alarms = [f"The {name} service is down." for name, report in reports.items() if report.state == "down"]
        sources = {name: source.status() for name, source in self.sources.items()}
        if len(alarms) == len(reports):  # Nothing is known of them, and they may well be at work.
            alarms = [self.node.trouble or f"The broker at {bus} cannot be reached."]
        else:
            alarms += [f"Source {name}: {alarm}" for name, source in sources.items() for alarm in source.alarms]
        alarms += [alarm for report in reports.values() for alarm in report.alarms]
        alarms += self.heartbeats.interrupted.values()
        if acquire.state == "running" and not sampled:
            alarms.append("No samples are arriving.")
        if reports["analyze"].state == "running" and sampled and not analysed and self._values:
            alarms.append("The analysis has fallen behind the signal.")
        if self._watched and not self.feed.watched and reports["stimulate"].state in ("armed", "pacing"):
            alarms.append("The last viewer has left while the stimulator is armed. Stimulation was not stopped.")
        stimulator = self.heartbeats.report("stimulate", models.Stimulator, now_s)
        serving = all(report.state in READY[name] for name, report in reports.items())
        channels = self._stream.signal.channels if self._stream else ()
        services = {name: self.heartbeats.service(name, now_s) for name in self.heartbeats.services}
        return models.RigStatus(
            **(self._measured.model_dump() if analysed else {}),
            name=self.rig.name,
            healthy=analysed and serving and stimulator.ready is not False,
            alarms=list(dict.fromkeys(alarms)),
            notice=self.notice,
            limit_alarms=self.alarm_limits.judge.alarms if analysed else [],
            watched=self.alarm_limits.watched(self.values, analysed),
            generator=(acquire.generator or models.Generator(state="down")) if self.rig.generator else None,
            services=services | {"api": self._own_service()},
            species=str(self._values.get("species") or self.rig.species),
            source=self.rig.source.kind,
            sources=sources,
            analysis_kind=self.rig.analysis.kind,
            output=acquire.output,
            routed_electrodes=(acquire.route or {}).get("electrodes"),
            channels=[models.Channel(name=channel.name, unit=channel.unit) for channel in channels],
            time_s=self._newest_s(),
            sample_rate_hz=acquire.sample_rate_hz if sampled else None,
            samples_received=acquire.samples_received,
            samples_lost=acquire.samples_lost,
            analysis=self.heartbeats.report("analyze", models.Analysis, now_s),
            stimulator=stimulator,
            gate=self.heartbeats.report("gate", models.Gate, now_s),
            recording=self.heartbeats.report("record", models.Recording, now_s),
            experiment=self.experiment.progress.brief(),
            virtual_heart=acquire.virtual_heart,
            board=acquire.board,
            readings=self._values if analysed else dict.fromkeys(self._values),
            bus=models.Bus(address=str(bus), commands=bus.commands, publish=bus.publish, subscribe=bus.subscribe),
        )

    def comment(self, text: str) -> models.Comment:
        """Publish a comment at the newest sample."""
        if not self.reached:
            raise Unavailable(f"The broker of rig {self.rig.name!r} cannot be reached, so the comment was not kept.")
        if self._stream is None:
            raise WrongState("There is no signal to attach a comment to yet. Wait until the source is running.")
        return models.Comment.model_validate(self._publish(self._stream, "comment", {"text": text}))

    def mark(self, kind: str, fields: Body) -> None:
        """Publish any other event of our own, once there is a signal."""
        if self._stream:
            self._publish(self._stream, kind, fields)

    def join(self, watching: bool = True, further: SourceWatch | None = None) -> Viewer:
        """A viewer of a further source alone keeps no eye on the heart that is paced."""
        if further:
            return further.feed.join(self._status_frame(), further.recent_frames("event"))
        self._watched |= watching
        recent = self.events.since((self._newest_s() or 0.0) - BACKLOG_S)
        frames = [text_frame("event", entry.json) for entry in recent]
        frames += [frame for source in self.sources.values() for frame in source.recent_frames(SOURCE_EVENT)]
        viewer = self.feed.join(self._status_frame(), frames)
        viewer.watching = watching
        return viewer

    def _own_service(self) -> models.Service:
        clock = self.node.clock
        return models.Service(
            state="running",
            pid=os.getpid(),
            host=socket.gethostname(),
            clock_offset_s=clock.offset_s if clock.measured else None,
            clock_uncertainty_s=clock.uncertainty_s(time.monotonic()) if clock.measured else None,
        )

    def _take_heartbeat(self, message: Message) -> None:
        self.heartbeats.hear(message, self.node.clock.now_s())
        self.activity.hear(message, time.monotonic())

    def _publish(self, stream: Stream, kind: str, fields: Body) -> Body:
        """An event of our own, at the newest sample."""
        stream, sample = self._newest or (stream, 0)
        event = {"kind": kind, **fields, "stream": stream.id, "sample": sample, "time_s": stream.time_s(sample)}
        self.node.publish("event", kind, event)
        self.events.add(event)
        return event

    def _newest_s(self) -> float | None:
        return self._newest[0].time_s(self._newest[1]) if self._newest else None

    def _status_frame(self) -> str:
        return text_frame("status", self.status().model_dump_json().encode())

    def _take_signal(self, message: Message) -> None:
        if message.name != wire.MAIN:
            return
        if message.kind == "stream":
            self._begin(wire.decode_stream(message.body))
        elif self._stream and message.body.get("stream") == self._stream.id:
            block = wire.decode_block(self._stream, message.body)
            if len(block.raw):
                self._newest, self._sampled_s = (self._stream, block.end - 1), message.body["sent_s"]
                self.feed.add(block)

    def _begin(self, stream: Stream) -> None:
        if stream == self._stream:  # A retained message comes again whenever anybody subscribes.
            return
        if self._stream and self._stream.timeline != stream.timeline:
            self._newest, self._sampled_s, self._analysed_s = None, -math.inf, -math.inf
        self._stream = stream
        self.feed.begin(stream)
        self.events.begin(stream)
        self.node.spawn(self.alarm_limits.follow(stream.timeline))

    def _take_readings(self, message: Message) -> None:
        values, acquired_s = message.body.get("values"), message.body.get("acquired_s")
        if not (isinstance(values, dict) and isinstance(acquired_s, int | float)):
            raise wire.BadMessage("readings need `values` and `acquired_s`")
        try:
            self._measured = models.Measured.model_validate(values)
        except ValidationError as error:
            raise wire.BadMessage(f"not readings: {error}") from error
        self._values, self._analysed_s = values, acquired_s
        if self._stream:
            self._judge(self._stream, acquired_s)

    def _judge(self, stream: Stream, acquired_s: float) -> None:
        values = self.values
        for alarm in self.alarm_limits.judge.judge(acquired_s, values):
            self._publish(stream, "alarm", asdict(alarm) | {"value": watchable(values).get(alarm.key.split(":")[0])})

    def _take_event(self, message: Message) -> None:
        if message.body["run"] == self.node.run:  # Our own events are kept as they are made.
            return
        try:
            self.events.add({**wire.payload(message.body), "kind": message.name})
        except wire.BadMessage as error:
            log.warning("Ignored a malformed message: %s", error)

    async def _feed_viewers(self) -> None:
        for batch in count():
            await asyncio.sleep(_BATCH_S)
            self.feed.flush()
            if self.heartbeats.service("stimulate", self.node.clock.now_s()).state == "disarmed":
                self._watched = self.feed.watched
            analysis = self.heartbeats.report("analyze", models.Analysis, self.node.clock.now_s())
            if analysis.state != "down":
                await self.feed.use_filters(analysis.settings.get("filters", {}))
            for source in self.sources.values():
                await source.flush()
            feeds = [feed for feed in (self.feed, *(source.feed for source in self.sources.values())) if feed.viewers]
            if feeds and batch % _BATCHES_PER_STATUS == 0:
                status = self._status_frame()
                for feed in feeds:
                    feed.send(status)
