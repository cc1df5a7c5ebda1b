"""Which of a rig's measures have a trend."""

import math
from collections.abc import Sequence

from cardioloop import wire
from cardioloop.bus.node import Node
from cardioloop.stream import Stream
from cardioloop.wire import Body, Message
from cardioloop_api.trends import Trends

READINGS = (
    "heart_rate_bpm",
    "df_hz",
    "qt_ms",
    "qtc_ms",
    "respiration_rate_bpm",
    "activation_rate_hz",
    "atrial_rate_hz",
    "ventricular_rate_hz",
    "ah_ms",
    "hv_ms",
)
DURATIONS = ("apd30_ms", "apd50_ms", "apd90_ms")
_READ_EVERY_S = 0.2


class TrendWatch:
    """Keeps the trends of the present timeline, whether or not anybody is looking."""

    def __init__(self, node: Node) -> None:
        self.kept = Trends()
        self.stream: Stream | None = None
        self._read_s = -math.inf
        node.subscribe([f"stream/{wire.MAIN}", "readings/analyze", "event/action_potential"], self._take)

    def _take(self, message: Message) -> None:
        body = message.body
        if message.kind == "stream":
            if message.name == wire.MAIN:
                self._begin(wire.decode_stream(body))
        elif self.stream and body.get("stream") == self.stream.id and isinstance(body.get("time_s"), int | float):
            if message.kind == "readings":
                self._take_readings(body["time_s"], body.get("values"))
            else:
                self._take_action_potential(body, self.stream.signal.names)

    def _begin(self, stream: Stream) -> None:
        if self.stream and self.stream.timeline != stream.timeline:
            self.kept, self._read_s = Trends(), -math.inf
        self.stream = stream

    def _take_readings(self, time_s: float, values: object) -> None:
        if isinstance(values, dict) and abs(time_s - self._read_s) >= _READ_EVERY_S:
            self._read_s = time_s
            self.kept.add(time_s, {name: values.get(name) for name in READINGS})

    def _take_action_potential(self, beat: Body, names: Sequence[str]) -> None:
        # Beat by beat, because the readings hold on to the last good beat while others are rejected.
        channel = beat.get("channel")
        if beat.get("accepted") and isinstance(channel, int) and 0 <= channel < len(names):
            self.kept.add(beat["time_s"], {f"{name}/{names[channel]}": beat.get(name) for name in DURATIONS})
