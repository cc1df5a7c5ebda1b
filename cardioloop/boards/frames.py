"""The frames that every board speaks, with no port in sight. See docs/boards/protocol.md."""

import struct
from binascii import crc_hqx
from enum import IntEnum
from typing import NamedTuple, Self

PROTOCOL_VERSION = 1
SYNC = b"\xc7\x1a"
HELLO, SAMPLES = 0x01, 0x02
LONGEST_PAYLOAD = 57
"""A whole frame must fit the 63 bytes of a board's transmit buffer."""
_HEAD, _CRC = 4, 2
_HELLO = struct.Struct("<BBBBI")


class Firmware(IntEnum):
    OLIMEX_SAMPLER = 1
    LEONARDO_SAMPLER = 2
    GATING_MONITOR = 3
    STIMULATOR = 4


class Frame(NamedTuple):
    type: int
    payload: bytes = b""

    def __bytes__(self) -> bytes:
        body = bytes([self.type, len(self.payload)]) + self.payload
        return SYNC + body + crc_hqx(body, 0xFFFF).to_bytes(_CRC, "little")


class Hello(NamedTuple):
    protocol: int
    firmware: int
    version: int
    channels: int
    rate_hz: float

    @classmethod
    def of(cls, frame: Frame) -> Self | None:
        """None for any other frame."""
        if frame.type != HELLO or len(frame.payload) < _HELLO.size:
            return None
        protocol, firmware, version, channels, millihertz = _HELLO.unpack_from(frame.payload)
        return cls(protocol, firmware, version, channels, millihertz / 1e3)


class Deframer:
    """Joins a stream at any byte. After a false start it looks again from the next, so no sound frame is lost."""

    def __init__(self) -> None:
        self.damaged = 0
        self._rest = b""

    def feed(self, data: bytes) -> list[Frame]:
        data, at, frames = self._rest + data, 0, []
        while (start := data.find(SYNC, at)) >= 0 and start + _HEAD <= len(data):
            size = data[start + 3]
            end = start + _HEAD + size + _CRC
            if size <= LONGEST_PAYLOAD and end > len(data):
                break
            frame = Frame(data[start + 2], data[start + _HEAD : end - _CRC])
            if size <= LONGEST_PAYLOAD and bytes(frame) == data[start:end]:
                frames.append(frame)
                at = end
            else:
                self.damaged += 1
                at = start + 1
        self._rest = data[start:] if start >= 0 else data[max(at, len(data) - 1) :]
        return frames
