"""cardioloop's own EDF+ and BDF+ exports, whose annotations also stand for gaps, events and padding."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from cardioloop.files.signal_file import Comment
from cardioloop.stream import Block, Signal

STATED_RATE = re.compile(rb" cardioloop_\S+ rate_hz=(\d+\.\d+) ")
"""In the header's recording field."""
EVENT = re.compile(r"([a-z][a-z_-]*)((?: [a-z_]+=.*)?)")
FIELD = re.compile(r" ([a-z_]+)=(.*?)(?= [a-z_]+=|$)")
END = "Recording ends"
Note = tuple[float, float | None, str]


def stated_rate_hz(path: Path, rate_hz: float, length: int) -> float | None:
    """The rate before it was rounded. None for another program's file, and for an export since resampled."""
    with path.open("rb") as file:
        stated = STATED_RATE.search(file.read(168))
    return float(stated[1]) if stated and abs(float(stated[1]) / rate_hz - 1) * length < 0.5 else None


class Exported:
    """What an export's annotations say. See docs/export.md."""

    def __init__(self, signal: Signal, length: int, notes: list[Note]) -> None:
        self.signal, self.length = signal, length
        self.comments: list[Comment] = []
        self.events: list[dict[str, Any]] = []
        gaps = []
        for time_s, duration_s, text in notes:
            sample, event = math.floor(time_s * signal.rate_hz + 0.02), EVENT.fullmatch(text)
            if duration_s is None:
                self.comments.append(Comment(time_s, text))
            elif text == END:
                self.length = min(length, sample)
            elif event and event[1] == "gap" and duration_s:
                name = event[2].removeprefix(" channel=")
                column = signal.names.index(name) if name in signal.names else -1
                gaps.append((sample, sample + round(duration_s * signal.rate_hz), column))
            else:
                fields = {key: _value(value) for key, value in FIELD.findall(event[2])} if event else {"text": text}
                lasting = {"duration_s": duration_s} if duration_s else {}
                kind = event[1] if event else "annotation"
                self.events.append(fields | lasting | {"kind": kind, "sample": sample, "time_s": time_s})
                if duration_s and not event:
                    self.comments.append(Comment(time_s, text))
        if any(column >= 0 for _, _, column in gaps):  # Integers cannot lack one channel's value.
            self.signal = replace(self.signal, dtype="<f8")
        self._gaps = np.array(gaps, np.int64).reshape(-1, 3)

    def restore(self, blocks: Iterator[Block]) -> Iterator[Block]:
        """Without the padding, and with NaN in place of the gaps' filling."""
        for block in blocks:
            raw = block.raw[: max(0, self.length - block.first)]
            for first, end, column in self._gaps[(self._gaps[:, 0] < block.end) & (self._gaps[:, 1] > block.first)]:
                raw[max(0, first - block.first) : end - block.first, slice(None) if column < 0 else column] = np.nan
            yield Block(block.first, raw)


def _value(text: str) -> object:
    with suppress(ValueError):
        return int(text) if text.isdecimal() else float(text)
    return text
