"""The `A <value> A <time> A` sketch: one channel, and milliseconds since the board's reset."""

import re

from cardioloop.devices.serial.decoder import Decoder, Reading

# An A with a number after it opens a frame, so it cannot close the broken one before it.
FRAME = re.compile(rb"A[\s\0]*(-?\d{1,10})[\s\0]*A[\s\0]*(-?\d{1,12})(?:\.\d*)?[\s\0]*A(?![ \t]*\d)")
LONGEST_FRAME = 128
LONGEST_INTERVAL_MS = 250


class SketchDecoder(Decoder):
    name = "sketch"
    timed = True

    def __init__(self) -> None:
        self._rest = b""

    def feed(self, data: bytes) -> list[Reading]:
        data, end, readings = self._rest + data, 0, []
        for frame in FRAME.finditer(data):
            end = frame.end()
            if abs(value := int(frame[1])) < 2**15:
                readings.append(Reading(int(frame[2]), (value,)))
        self._rest = data[end:][-LONGEST_FRAME:]
        return readings

    def follows(self, before: Reading, after: Reading) -> bool:
        return 0 <= after.stamp - before.stamp <= LONGEST_INTERVAL_MS
