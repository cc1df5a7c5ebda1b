"""The text export of a Bard (Boston Scientific) LabSystem Pro catheter study."""

import os
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from cardioloop.files.hints import Hints
from cardioloop.files.signal_file import BadFile, SignalFile, channel_names, check_channel_count, need_rate
from cardioloop.files.tables.cells import Record, records
from cardioloop.files.tables.text import head_text, open_text
from cardioloop.stream import Block, Channel, Floats, Signal

FULL_SCALE = 32768
"""The count at the top of a channel's range."""
CURE = "Export it again."


class BardFile(SignalFile):
    format = "bard"

    def __init__(self, path: Path, rate_hz: float | None, hints: Hints) -> None:
        super().__init__(path, rate_hz, hints)
        self._text = open_text(path, hints)
        lines = records(self._text.lines())
        study, *channels = _read_header(lines)
        if not channels:
            raise BadFile(f"its header lists no channels. {CURE}")
        check_channel_count(len(channels))
        self.length = sum(1 for _ in lines)
        stated = _number(study.get("samples per channel", ""))
        if self.length and self.length != stated and not _ends_its_line(path):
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
        text = head_text(head)
        return "[Header]" in text and "Channels exported" in text

    def _blocks(self) -> Iterator[Block]:
        width = len(self.signal.channels)
        rows = records(self._text.lines())
        _read_header(rows)
        for first in range(0, self.length, self.piece_length):
            batch = list(islice(rows, min(self.piece_length, self.length - first)))
            if (raw := _counts(batch, width)) is None:
                line = next((row[0] for row in batch if _counts([row], width) is None), "after the last")
                raise BadFile(f"line {line} is not {width} numbers. {CURE}")
            yield Block(first, raw)


def _counts(rows: list[Record], width: int) -> Floats | None:
    try:
        raw = np.loadtxt([text for _, text in rows], delimiter=",", comments=None, quotechar='"', ndmin=2)
    except ValueError:
        return None
    return raw if raw.shape[1] == width else None


def _ends_its_line(path: Path) -> bool:
    with path.open("rb") as file:
        file.seek(-4, os.SEEK_END)
        return file.read().rstrip(b"\0").endswith((b"\n", b"\r"))


def _read_header(lines: Iterator[Record]) -> list[dict[str, str]]:
    """The study's fields, then each channel's. The first row of samples comes next in `lines`."""
    parts: list[dict[str, str]] = [{}]
    for line in (text for _, text in lines):
        if line.strip() == "[Data]":
            return parts
        key, _, value = line.partition(":")
        if key.strip() == "Channel #":
            parts.append({})
        parts[-1][key.strip().lower()] = value.strip()
    raise BadFile(f"it has no [Data] section. {CURE}")


def _number(text: str) -> float | None:
    """The positive number with which a value such as `.5Hz` begins."""
    found = re.match(r"[0-9]{0,12}\.?[0-9]{1,12}", text.replace(",", "."))
    return float(found[0]) or None if found else None


def _channel(name: str, fields: dict[str, str]) -> Channel:
    text = fields.get("range", "").lower()
    range_mv = _number(text) if text.endswith("mv") else None
    return Channel(name, "mV", range_mv / FULL_SCALE) if range_mv else Channel(name, "counts")
