"""What the reader of every format gives."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from cardioloop.errors import UserError
from cardioloop.files.hints import Hints
from cardioloop.stream import Block, Floats, Signal
from cardioloop.wire import MAIN

MAX_CHANNELS = 4096
PIECE_VALUES = 1 << 18
"""The most values in one piece: 2 MB."""


class BadFile(ValueError):
    """What is wrong with a file, worded to follow its name."""


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Turn trouble with a file into one line that names it."""
    try:
        yield
    except BadFile as error:
        raise UserError(" ".join(f"{path}: {error}".splitlines())) from error
    except FileNotFoundError as error:
        raise UserError(f"{path}: there is no such file. Check the name and the folder.") from error
    except OSError as error:
        raise UserError(f"{path}: it cannot be read ({error.strerror or error}).") from error


@dataclass(frozen=True, slots=True)
class Comment:
    """A user's note, at a time from the file's first sample."""

    time_s: float
    text: str


class SignalFile(ABC):
    """A file whose samples are read in pieces, as often as wanted. It holds nothing open in between."""

    format: ClassVar[str]

    signal: Signal
    length: int
    """Samples per channel, gaps included."""

    started: datetime | None = None
    """When the first sample was taken. It has a time zone only if the file states one."""
    rig: dict[str, Any] | None = None
    closed_cleanly: bool | None = None
    """None for a format that cannot tell."""

    def __init__(self, path: Path, rate_hz: float | None, hints: Hints) -> None:
        """Subclasses raise BadFile. They use `rate_hz` and `hints` only where the file is silent."""
        self.path, self.hints = path, hints
        self.parts = [path]
        """The files that are read as this one, in order."""
        self.source = MAIN
        self.other_sources: dict[str, tuple[Signal, int]] = {}
        """What else a recording holds: the signal and the length of each."""
        self.comments: list[Comment] = []
        self.warnings: list[str] = []
        """Sentences for the user on what was assumed or skipped."""

    @staticmethod
    @abstractmethod
    def recognises(path: Path, head: bytes) -> bool:
        """Whether a file that begins with `head` is of this format."""

    @abstractmethod
    def _blocks(self) -> Iterator[Block]:
        """Raw values in order, as floats, at most `piece_length` at a time. What is missing is NaN or left out."""

    @property
    def rates_hz(self) -> list[float]:
        """The rate at which each channel was sampled. All are delivered at the highest."""
        return [self.signal.rate_hz] * len(self.signal.channels)

    @property
    def events(self) -> list[dict[str, Any]]:
        """Each has `kind`, `sample` and `time_s`, counted from the file's first sample. Oldest first."""
        return []

    @property
    def commands(self) -> list[dict[str, Any]]:
        """What the rig was told while it recorded."""
        return []

    def first_state(self, service: str) -> dict[str, Any] | None:
        """The service's first heartbeat, with its `time_s`. It shows what was begun before the recording."""
        return None

    def events_of(self, kind: str) -> list[dict[str, Any]]:
        return [event for event in self.events if event["kind"] == kind]

    @property
    def piece_length(self) -> int:
        return max(1, PIECE_VALUES // max(1, len(self.signal.channels)))

    def blocks(self) -> Iterator[Block]:
        """Each stretch in which some channel has a value. Raw values, as floats, so that a lone channel can be NaN."""
        with naming(self.path):
            for block in self._blocks():
                finite = np.isfinite(block.raw)
                raw = block.raw if finite.all() else np.where(finite, block.raw, np.nan)
                for start, stop in _runs(finite.any(axis=1)):
                    yield Block(block.first + start, raw[start:stop])

    def pieces(self) -> Iterator[Floats]:
        """All `length` samples × channels in physical units, a little at a time. A gap is NaN."""
        done = 0
        for block in self.blocks():
            yield from self._nothing(block.first - done)
            yield self.signal.physical(block.raw)
            done = block.end
        yield from self._nothing(self.length - done)

    def gaps(self) -> list[tuple[int, int]]:
        """The first sample and the end of each stretch in which no channel has a value."""
        gaps, done = [], 0
        for block in self.blocks():
            gaps.append((done, block.first))
            done = block.end
        return [(first, end) for first, end in (*gaps, (done, self.length)) if end > first]

    def drops_single_channels(self) -> bool:
        """Whether some channel lacks a value while another has one, which integers cannot express."""
        return len(self.signal.channels) > 1 and any(np.isnan(block.raw).any() for block in self.blocks())

    def _nothing(self, count: int) -> Iterator[Floats]:
        for start in range(0, count, self.piece_length):
            yield np.full((min(self.piece_length, count - start), len(self.signal.channels)), np.nan)


def _runs(mask: NDArray[Any]) -> list[list[int]]:
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    runs: list[list[int]] = edges.reshape(-1, 2).tolist()
    return runs


def channel_names(labels: Iterable[str | None]) -> list[str]:
    """Names that tell channels apart: a second `ECG` becomes `ECG 2`, and a nameless one `ch` and its index."""
    wanted = [(label or "").strip() or f"ch{index}" for index, label in enumerate(labels)]
    names: list[str] = []
    for label in wanted:
        name, copy = label, 1
        while name in names or (copy > 1 and name in wanted):
            copy += 1
            name = f"{label} {copy}"
        names.append(name)
    return names


def check_channel_count(count: int) -> None:
    if count > MAX_CHANNELS:
        raise BadFile(
            f"it has {count} channels, and the limit is {MAX_CHANNELS}. "
            "Save it with a row for each sample and a column for each channel."
        )


def need_rate(rate_hz: float | None, cause: str) -> float:
    if rate_hz is None:
        raise BadFile(f"{cause}. Give the sample rate with --rate HZ (rate_hz in a rig file or in Python).")
    return rate_hz


def assumed_units(names: Sequence[str]) -> list[str]:
    """The warning, if any, for channels that state no unit."""
    which = ", ".join(names) if len(names) <= 4 else f"{len(names)} channels"
    return [f"No unit is stated for {which}, so mV is assumed. --unit gives another."] if names else []
