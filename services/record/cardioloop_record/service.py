"""Starts, stops and resumes recordings of everything on the bus."""

import asyncio
import logging
import time
from collections import deque
from collections.abc import Iterable

from cardioloop import wire
from cardioloop.bus.follower import Follower
from cardioloop.bus.history import KEEP_S
from cardioloop.bus.node import Node
from cardioloop.bus.position import keep_position
from cardioloop.errors import WrongState
from cardioloop.rig import Rig
from cardioloop.wire import Body, Message
from cardioloop_record.bookmark import Bookmark
from cardioloop_record.disk import LOOK_EVERY_S, DiskForecast, free_bytes
from cardioloop_record.lsl import LslFeed
from cardioloop_record.parts import Parts, sets_the_scene
from cardioloop_record.session import Session

log = logging.getLogger(__name__)

RESUMED_ALARM_S = 60.0
"""A restart can be too quick for the recorder to be missed, and must not pass unseen."""


class Recorder:
    def __init__(self, rig: Rig, node: Node, lsl: LslFeed | None = None) -> None:
        self._rig, self._node, self._lsl = rig, node, lsl
        self._disk = DiskForecast(rig.recorder)
        self._session: Session | None = None
        self._writing: asyncio.Task[None] | None = None
        self._turn = asyncio.Lock()
        self._fault = ""
        self._last_path: str | None = None
        self._newest: dict[str, Message] = {}
        """What every recording begins with: the stream, the analyser's settings and each service's state."""
        self._earlier: dict[str, Message] = {}
        self._timeline = ""
        self._interrupted = mark = Bookmark.load(rig)
        self._undecided: deque[Message] | None = deque(maxlen=100_000) if mark or rig.record_from_start else None
        """What came before the first stream description, which shows whether an interrupted recording goes on."""
        now_s = node.clock.now_s()  # A bookmark from before a reboot can lie in the future.
        since_s = None if rig.record_from_start else min(mark.started_s, now_s) if mark else now_s
        self._follower = Follower(node, [""], self._take, since_s, mark.resume_cursors() if mark else None)
        self._lost_before = 0
        self._launched_s = time.monotonic()
        node.describe = self.describe
        node.commands.offer("start", self._start)
        node.commands.offer("stop", self._stop)
        node.spawn(self._watch_disk())

    def describe(self) -> Body:
        state, disk = self._state(), self._disk
        alarms = [*state.get("alarms", ()), *filter(None, [disk.alarm]), *(self._lsl.alarms if self._lsl else ())]
        left_s = disk.left_s if self._session else None
        forecast = {"disk_free_bytes": disk.free_bytes, "disk_left_s": left_s, "disk_low": disk.alarm is not None}
        return state | {"alarms": alarms} | forecast

    def _state(self) -> Body:
        session, lost = self._session, self._follower.lost - self._lost_before
        if self._undecided is not None:
            return {"state": "starting", "detail": "Waiting for the source."}
        if session is None:
            alarms = [self._fault] if self._fault else []
            return {"state": "fault" if alarms else "idle", "path": self._last_path, "alarms": alarms}
        alarms = ["The disk is not keeping up. The recording is being held in memory."] if session.stalled else []
        if session.resumed_in and time.monotonic() - self._launched_s < RESUMED_ALARM_S:
            alarms.append(f"The recorder was restarted. The recording goes on in its part {session.resumed_in}.")
        if lost:
            alarms.append(f"{lost} messages could not be recovered, and are missing from the recording.")
        return {
            "state": "recording",
            "path": str(session.path) if session.bookmark.file_name else None,
            "duration_s": self._node.clock.now_s() - session.bookmark.started_s,
            "bytes": session.bytes,
            "part": session.bookmark.part,
            "alarms": alarms,
        }

    async def close_file(self) -> None:
        """Take in what is still on its way, and close the file. The bookmark stays."""
        if self._session is not None and self._writing is not None:
            session, writing = self._session, self._writing
            await self._follower.sync(timeout_s=1.0)
            session.end()
            await writing

    async def _watch_disk(self) -> None:
        while True:
            free = await asyncio.to_thread(free_bytes, self._rig.recordings)
            self._disk.observe(time.monotonic(), free, self._session.bytes if self._session else None)
            await asyncio.sleep(LOOK_EVERY_S)

    def _take(self, message: Message) -> None:
        if self._lsl:
            self._lsl.offer(message, self._age_s(message))
        if sets_the_scene(message):
            self._newest[message.topic] = message
        if begins := (message.kind, message.name) == ("stream", wire.MAIN):
            self._timeline = message.body["timeline"]
        if self._undecided is not None:
            self._undecided.append(message)
            if begins:
                self._decide(self._undecided)
            elif self._rig.sources:
                self._forget_old(self._undecided)
        elif self._session is not None:
            self._write(self._session, message)
            self._session.bookmark.timeline = self._timeline

    def _forget_old(self, held: deque[Message]) -> None:
        """Further sources may run for hours while the main one is away. What sets the scene for the rest is kept."""
        while held and self._age_s(held[0]) > 2 * KEEP_S:
            if sets_the_scene(old := held.popleft()):
                self._earlier[old.topic] = old

    def _decide(self, held: deque[Message]) -> None:
        held = deque([*self._earlier.values(), *held])
        self._undecided, mark = None, self._interrupted
        if mark is not None and mark.timeline == self._timeline:
            self._node.spawn(self._start_unasked(self._new_session(mark, held)))
            return
        Bookmark.discard(self._rig)
        if self._rig.record_from_start:
            self._node.spawn(self._start_unasked(self._new_session(self._new_bookmark(), held)))

    def _new_bookmark(self) -> Bookmark:
        now_s, cursors = self._node.clock.now_s(), self._follower.cursors()
        return Bookmark(file_name="", part=1, timeline=self._timeline, started_s=now_s, cursors=cursors)

    def _new_session(self, bookmark: Bookmark, first: Iterable[Message] = ()) -> Session:
        self._session = session = Session(self._rig, bookmark)
        self._fault, self._lost_before, self._writing = "", self._follower.lost, None
        for message in first:
            self._write(session, message)
        return session

    def _write(self, session: Session, message: Message) -> None:
        session.write(message, time.time() - self._age_s(message))

    def _age_s(self, message: Message) -> float:
        return max(self._node.clock.now_s() - float(message.body["sent_s"]), 0.0)

    async def _start(self, _: Body) -> Body:
        async with self._turn:
            if self._session is not None:
                raise WrongState(f"The rig is recording already, into {self._session.path}.")
            if self._undecided is not None:
                raise WrongState("There is no signal to record yet. Wait until the source is running.")
            session = self._new_session(self._new_bookmark())
            for message in self._newest.values():
                session.write(message, time.time())  # However old they are, the recording begins now.
            await self._open(session)
            if self._fault:
                raise WrongState(self._fault)
            return self.describe()

    async def _start_unasked(self, session: Session) -> None:
        async with self._turn:
            await self._open(session)

    async def _stop(self, _: Body) -> Body:
        async with self._turn:
            if self._session is None and not self._fault:
                raise WrongState("The rig is not recording.")
            if self._session is None:
                self._fault = ""  # Stopping a recording that failed acknowledges its alarm.
            await self.close_file()
            await asyncio.to_thread(Bookmark.discard, self._rig)
            self._node.announce()
            return self.describe()

    async def _open(self, session: Session) -> None:
        try:
            parts = await asyncio.to_thread(session.open)
        except OSError as error:
            self._fail(f"No recording can be made in {self._rig.recordings}: {error.strerror or error}.")
        else:
            self._last_path = str(session.path)
            self._writing = self._node.spawn(self._keep_writing(session, parts))
            free = await asyncio.to_thread(free_bytes, self._rig.recordings)
            self._disk.observe(time.monotonic(), free, None)  # No earlier recording's rate holds for this one.
            if self._disk.alarm:
                log.warning("%s", self._disk.alarm)
            self._node.announce()

    async def _keep_writing(self, session: Session, parts: Parts) -> None:
        try:
            await session.keep_writing(parts, self._follower.cursors)
        except OSError as error:
            self._fail(f"Recording stopped: {error.strerror or error}. What came before is in {session.path}.")
        self._session = None

    def _fail(self, reason: str) -> None:
        log.error("%s", reason)
        self._session, self._fault = None, reason
        self._node.announce()


async def serve(rig: Rig, node: Node) -> None:
    for source in (wire.MAIN, *rig.sources):
        keep_position(node, source)
    lsl = LslFeed(rig, rig.lsl) if rig.lsl else None
    recorder = Recorder(rig, node, lsl)
    try:
        await asyncio.Event().wait()
    finally:
        await recorder.close_file()
        if lsl:
            await asyncio.to_thread(lsl.close)
