"""The format of bus messages, which recordings store unchanged. Bytes in, values out; see docs/bus.md."""

import math
import threading
from dataclasses import asdict, dataclass
from typing import Any

import msgpack

from cardioloop.events import Event
from cardioloop.stream import Block, Channel, Signal, Stream

VERSION = 1
MAIN = "main"
"""The name under which a rig's main source publishes its stream and samples."""
DTYPES = ("<i2", "<i4", "<f4", "<f8")

Body = dict[str, Any]


class BadMessage(ValueError):
    """Bytes that are not a message of a version we know."""


@dataclass(slots=True)
class Message:
    """One publication on the topic `<rig>/<kind>/<name>`.

    Every body has `v`, `service`, `run` (new each time that service starts), `seq` (from 0, per topic and run) and
    `sent_s` (bus time).
    """

    rig: str
    kind: str
    name: str
    body: Body
    packed: bytes

    @property
    def topic(self) -> str:
        return f"{self.rig}/{self.kind}/{self.name}"


def kind_of(kind: str, source: str) -> str:
    """A further source's events and truth have kinds of topic of their own, which `event/` does not match."""
    return kind if source == MAIN else f"{kind}.{source}"


def service_of(service: str, source: str) -> str:
    """A further source has an acquire and an analyze of its own, such as `basket.acquire`."""
    return service if source == MAIN else f"{source}.{service}"


def split_service(name: str) -> tuple[str, str]:
    """The source that a service works for, and what it does."""
    source, _, service = name.rpartition(".")
    return source or MAIN, service


def pack(body: Body) -> bytes:
    packed: bytes = _PACKERS.packer.pack({"v": VERSION, **body})
    return packed


def _plain(value: object) -> object:
    import numpy as np

    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    raise TypeError(f"A {type(value).__name__} cannot go on the bus.")


class _Packers(threading.local):
    """Making a packer costs as much as using it."""

    def __init__(self) -> None:
        self.packer = msgpack.Packer(default=_plain)


_PACKERS = _Packers()


def unpack(packed: bytes) -> Body:
    try:
        body = msgpack.unpackb(packed, max_ext_len=0, ext_hook=_no_extension)
    except (ValueError, TypeError, msgpack.UnpackException) as error:
        raise BadMessage(f"not msgpack: {error}") from error
    if not isinstance(body, dict) or body.get("v") != VERSION:
        raise BadMessage(f"not a message of version {VERSION}")
    return body


def _no_extension(code: int, _: bytes) -> None:
    raise ValueError(f"extension type {code}")


def parse(topic: str, packed: bytes) -> Message:
    parts = topic.split("/")
    body = unpack(packed)
    named = isinstance(body.get("service"), str) and isinstance(body.get("run"), str)
    placed = isinstance(body.get("seq"), int) and isinstance(body.get("sent_s"), (int, float))
    if not (len(parts) == 3 and named and placed):
        raise BadMessage(f"the topic or envelope of {topic!r} is incomplete")
    return Message(parts[0], parts[1], parts[2], body, packed)


def encode_stream(stream: Stream) -> Body:
    signal = stream.signal
    return {
        "stream": stream.id,
        "timeline": stream.timeline,
        "start_s": stream.start_s,
        "start_unix_s": stream.start_unix_s,
        "rate_hz": signal.rate_hz,
        "dtype": signal.dtype,
        "channels": [asdict(channel) for channel in signal.channels],
    }


def decode_stream(body: Body) -> Stream:
    try:
        channels = tuple(
            Channel(str(c["name"]), str(c["unit"]), float(c["gain"]), float(c["offset"])) for c in body["channels"]
        )
        signal = Signal(float(body["rate_hz"]), channels, body["dtype"])
        if not (channels and 0 < signal.rate_hz < math.inf and signal.dtype in DTYPES):
            raise ValueError("no channels, no rate or an unknown sample type")
        return Stream(body["stream"], signal, body["timeline"], float(body["start_s"]), float(body["start_unix_s"]))
    except (KeyError, TypeError, ValueError) as error:
        raise BadMessage(f"not a stream description: {error}") from error


def encode_block(stream: Stream, block: Block) -> Body:
    data = block.raw.astype(stream.signal.dtype, copy=False).tobytes()
    return {"stream": stream.id, "first": block.first, "count": len(block.raw), "data": data}


def decode_block(stream: Stream, body: Body) -> Block:
    import numpy as np  # Here, because the services that handle no samples do without it.

    try:
        raw = np.frombuffer(body["data"], stream.signal.dtype).reshape(body["count"], len(stream.signal.channels))
        return Block(int(body["first"]), raw)
    except (KeyError, TypeError, ValueError, OverflowError) as error:
        raise BadMessage(f"not a block of this stream: {error}") from error


def encode_event(stream: Stream, event: Event, origin: int = 0) -> Body:
    """`origin` is the stream's index of the sample that the event's maker counts as 0."""
    body = event.as_dict()
    sample = origin + event.sample
    return body | {"stream": stream.id, "sample": sample, "time_s": stream.time_s(sample + body.get("fraction", 0.0))}


def payload(body: Body) -> Body:
    """A body without its envelope."""
    return {key: value for key, value in body.items() if key not in ("v", "service", "run", "seq", "sent_s")}
