"""Olimex P2 packets: A5 5A 02, a counter, six big-endian 10-bit values, and four switches."""

import re
import struct

from cardioloop.devices.serial.decoder import Decoder, Reading

# There is no checksum, so the bits that must be zero are all that shows a packet to be whole.
PACKET = re.compile(rb"\xa5\x5a\x02(.)((?:[\x00-\x03].){6})[\x00-\x0f]", re.DOTALL)
PACKET_BYTES = 17
LONGEST_STEP = 16


class P2Decoder(Decoder):
    name = "p2"
    counter_period = 256

    def __init__(self) -> None:
        self._rest = b""

    def feed(self, data: bytes) -> list[Reading]:
        data, end, readings = self._rest + data, 0, []
        for packet in PACKET.finditer(data):
            end = packet.end()
            readings.append(Reading(packet[1][0], struct.unpack(">6H", packet[2])))
        self._rest = data[end:][-PACKET_BYTES:]
        return readings

    def follows(self, before: Reading, after: Reading) -> bool:
        return (after.stamp - before.stamp) % 256 <= LONGEST_STEP
