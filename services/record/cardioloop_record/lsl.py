"""Feeds a rig's LSL outlets. The recorder hears the whole bus in order, and no closed loop passes through it."""

import logging
import threading
import time
from contextlib import suppress
from queue import Empty, Full, Queue

from cardioloop import wire
from cardioloop.devices.lsl.library import load_pylsl
from cardioloop.devices.lsl.outlets import Outlets
from cardioloop.devices.lsl.settings import OutletSettings
from cardioloop.rig import Rig
from cardioloop.wire import Message

log = logging.getLogger(__name__)
QUEUE_MESSAGES = 4096
QUIET_S = 0.5
BEHIND_ALARM_S = 60.0
CLOSE_S = 1.0


class LslFeed:
    """liblsl runs on a thread behind a bounded queue, so that no fault or wait of its own costs the recording."""

    def __init__(self, rig: Rig, settings: OutletSettings) -> None:
        self._lsl, self._rig, self._settings = load_pylsl(), rig, settings
        self._wanted = {("samples", wire.MAIN), *(("event", kind) for kind in settings.markers)}
        self._stream: Message | None = None
        self._queue: Queue[tuple[Message, Message, float] | None] = Queue(QUEUE_MESSAGES)
        self._fault = ""
        self._dropped_s = float("-inf")
        self._thread = threading.Thread(target=self._run, name="lsl", daemon=True)
        self._thread.start()

    @property
    def alarms(self) -> list[str]:
        if self._fault:
            return [self._fault]
        behind = time.monotonic() - self._dropped_s < BEHIND_ALARM_S
        return ["The LSL output has fallen behind, and has left samples out."] if behind else []

    def offer(self, message: Message, age_s: float) -> None:
        """Never waits. `age_s` is the time since the message was published."""
        subject = message.kind, message.name
        if subject == ("stream", wire.MAIN):
            self._stream = message
        elif self._stream and subject in self._wanted and not self._fault:
            try:
                # Each goes with its stream's description, which a full queue therefore cannot lose.
                self._queue.put_nowait((self._stream, message, time.perf_counter() - age_s))
            except Full:
                self._dropped_s = time.monotonic()

    def close(self) -> None:
        with suppress(Full):
            self._queue.put_nowait(None)
        self._thread.join(CLOSE_S)

    def _run(self) -> None:
        try:
            outlets = Outlets(self._lsl, self._settings, self._rig.name, getattr(self._rig.source, "speed", 1.0))
            try:
                self._publish(outlets)
            finally:
                outlets.close()
        except Exception as error:  # Whatever it is, the recording matters more.
            log.exception("The LSL output failed.")
            self._fault = f"The LSL output has stopped ({error}). Restart the rig to start it again."

    def _publish(self, outlets: Outlets) -> None:
        described, offset_s = None, 0.0
        while True:
            try:
                item = self._queue.get(timeout=QUIET_S)
            except Empty:
                outlets.mark()
                continue
            if item is None:
                return
            stream, message, sent_s = item
            with suppress(wire.BadMessage):
                if stream is not described:
                    described, offset_s = stream, self._offset_s()
                    outlets.take(stream, sent_s + offset_s)
                outlets.take(message, sent_s + offset_s)

    def _offset_s(self) -> float:
        """From Python's finest clock to LSL's. Both run at one rate, but need not share a zero."""
        trips = [(time.perf_counter(), self._lsl.local_clock(), time.perf_counter()) for _ in range(20)]
        before_s, lsl_s, after_s = min(trips, key=lambda trip: trip[2] - trip[0])
        return float(lsl_s) - (before_s + after_s) / 2
