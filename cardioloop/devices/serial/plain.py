"""Plain numbers, one sample a line, with commas, semicolons or spaces between channels."""

import re
from itertools import pairwise

from cardioloop.devices.serial.decoder import Decoder, Reading
from cardioloop.stream import Channel

NUMBER = re.compile(rb"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d{1,2})?")
# Arduino prints nan, inf or ovf in place of a sample. Other words are a message between samples.
MESSAGE = re.compile(rb"(?!nan|inf\b|ovf)(?:#|[a-z]{2})[\t -~]*", re.IGNORECASE)
LONGEST_LINE = 1024
LONGEST_NUMBER = 40


class PlainDecoder(Decoder):
    """The stamp counts lines, so that a garbled one is a lost sample."""

    name = "plain"
    dtype = "<f8"
    scale = Channel("", "a.u.")

    def __init__(self) -> None:
        self._rest = b""
        self._lines = 0

    def feed(self, data: bytes) -> list[Reading]:
        *lines, rest = re.split(rb"[\r\n]", self._rest + data)
        self._rest = rest if len(rest) <= LONGEST_LINE else b"?"
        readings = []
        for line in map(bytes.strip, lines):
            if not line or MESSAGE.fullmatch(line):
                continue
            self._lines += 1
            fields = re.split(rb"\s*[,;]\s*|\s+", line.rstrip(b",;"))
            if all(len(field) <= LONGEST_NUMBER and NUMBER.fullmatch(field) for field in fields):
                readings.append(Reading(self._lines, tuple(map(float, fields))))
        return readings

    def follows(self, before: Reading, after: Reading) -> bool:
        return after.stamp == before.stamp + 1 and len(after.values) == len(before.values)

    def starts_whole(self, run: list[Reading]) -> bool:
        """Half a line is a number too (12 from 512), and shows only by standing apart from the next ones."""
        first, *rest = (reading.values[0] for reading in run)
        steepest = max(abs(after - before) for before, after in pairwise(rest))
        return abs(first - rest[0]) <= 3 * steepest + 0.05 * abs(rest[0])
