"""How the time axes of a rig's sources relate: each is tied to one clock, by what `clock/<source>` publishes."""

from dataclasses import dataclass
from typing import Self

from cardioloop.clock import ClockModel
from cardioloop.stream import Stream
from cardioloop.wire import Body


@dataclass(frozen=True, slots=True)
class Tie:
    """A stream had reached `time_s` at `at_s` on this computer's clock, and gains `pace` seconds in each second."""

    stream: str
    time_s: float
    at_s: float
    pace: float

    @classmethod
    def fitted(cls, stream: Stream, clock: ClockModel, sample: int, speed: float, latency_s: float) -> Self:
        pace = clock.rate_hz / stream.signal.rate_hz if clock.rate_hz else speed
        return cls(stream.id, stream.time_s(sample), clock.time_s(sample) - latency_s, pace)

    @classmethod
    def decode(cls, body: Body, offset_s: float) -> Self:
        """`offset_s` is bus time less this computer's."""
        return cls(body["stream"], body["time_s"], body["at_s"] - offset_s, body["pace"])

    def encode(self, offset_s: float) -> Body:
        return {"stream": self.stream, "time_s": self.time_s, "at_s": self.at_s + offset_s, "pace": self.pace}

    def moment_s(self, time_s: float) -> float:
        """When the stream was at this time."""
        return self.at_s + (time_s - self.time_s) / self.pace

    def stream_s(self, at_s: float) -> float:
        return self.time_s + (at_s - self.at_s) * self.pace


def main_time_s(clock: Body | None, time_s: float) -> float | None:
    """A further source's stream time as the main source's, by its `clock` message. None while that has no samples."""
    if clock is None or (main := clock.get("main")) is None:
        return None
    return Tie.decode(main, 0.0).stream_s(Tie.decode(clock, 0.0).moment_s(time_s))
