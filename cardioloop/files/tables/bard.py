"""The text export of a Bard (Boston Scientific) LabSystem Pro catheter study."""

import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import TextIO

import numpy as np

from cardioloop.files.hints import Hints
from cardioloop.files.signal_file import BadFile, SignalFile, channel_names, check_channel_count, need_rate
from cardioloop.stream import Block, Channel, Signal

FULL_SCALE = 32768
"""The count at the top of a channel's range."""
CURE = "Export it again."


class BardFile(SignalFile):
    format = "bard"

    def __init__(self, path: Path, rate_hz: float | None, hints: Hints) -> None:
        super().__init__(path, rate_hz, hints)
        with self._open() as file:
            study, *channels = _read_header(file)
            self.length, last = 0, ""
            for row in filter(str.strip, file):
                self.length, last = self.length + 1, row
        if not channels:
            raise BadFile(f"its header lists no channels. {CURE}")
        check_channel_count(len(channels))
        stated = _number(study.get("samples per channel", ""))
        if self.length and self.length != stated and not last.endswith("\n"):
            self.length -= 1  # It was cut in the middle of a row.
        if not self.length:
            raise BadFile(f"it holds no samples. {CURE}")
        if stated and stated != self.length:
            self.warnings.append(f"The header states {stated:.0f} samples, and the file holds {self.length}.")
        rates = {_number(part.get("sample rate", "")) for part in (study, *channels)} - {None}
        if len(rates) > 1:
            raise BadFile("its channels have different sample rates. Export those of one rate together.")
        rate_hz = need_rate(rates.pop() if rates else rate_hz, "its header states no sample rate")
        names = channel_names(channel.get("label") for channel in channels)
        self.signal = Signal(rate_hz, tuple(map(_channel, names, channels)), "<i4")
        if unscaled := [channel.name for channel in self.signal.channels if channel.unit != "mV"]:
            self.warnings.append(f"No range in mV is stated for {', '.join(unscaled)}, so the values are counts.")

    @staticmethod
    def recognises(path: Path, head: bytes) -> bool:
        return head.removeprefix(b"\xef\xbb\xbf").lstrip().startswith(b"[Header]") and b"Channels exported" in head

    def _open(self) -> TextIO:
        return self.path.open(encoding="cp1252", errors="replace")

    def _blocks(self) -> Iterator[Block]:
        width = len(self.signal.channels)
        with self._open() as file:
            _read_header(file)
            rows = filter(str.strip, file)
            for first in range(0, self.length, self.piece_length):
                count = min(self.piece_length, self.length - first)
                try:
                    raw = np.loadtxt(list(islice(rows, count)), delimiter=",", comments=None, ndmin=2)
                except ValueError:
                    raw = np.empty((0, 0))
                if raw.shape != (count, width):
                    raise BadFile(f"one of samples {first} to {first + count - 1} is not {width} numbers. {CURE}")
                yield Block(first, raw)


def _read_header(file: TextIO) -> list[dict[str, str]]:
    """The study's fields, then each channel's. The file is left at its first row of samples."""
    parts: list[dict[str, str]] = [{}]
    for line in file:
        if line.strip() == "[Data]":
            return parts
        key, _, value = line.partition(":")
        if key.strip() == "Channel #":
            parts.append({})
        parts[-1][key.strip().lower()] = value.strip()
    raise BadFile(f"it has no [Data] section. {CURE}")


def _number(text: str) -> float | None:
    """The positive number with which a value such as `.5Hz` begins."""
    found = re.match(r"[0-9]{0,12}\.?[0-9]{1,12}", text)
    return float(found[0]) or None if found else None


def _channel(name: str, fields: dict[str, str]) -> Channel:
    text = fields.get("range", "").lower()
    range_mv = _number(text) if text.endswith("mv") else None
    return Channel(name, "mV", range_mv / FULL_SCALE) if range_mv else Channel(name, "counts")
