"""What the writer of every format shares."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import cached_property
from pathlib import Path
from typing import ClassVar

from cardioloop import __version__
from cardioloop.files.export.events import Event, exported_events
from cardioloop.files.export.text import one_line
from cardioloop.files.signal_file import Comment, SignalFile
from cardioloop.stream import Floats

MAKER = f"cardioloop {__version__}"


class Writer(ABC):
    """Writes one file once."""

    passes: ClassVar[int] = 1
    """How often it reads the samples."""

    def __init__(self, file: SignalFile, name: str, progress: Callable[[float], None] | None) -> None:
        self.file, self.signal = file, file.signal
        self.name, self.stem = name, Path(name).stem
        self.notes: list[str] = []
        self._progress, self._read = progress, 0
        if len(set(file.rates_hz)) > 1:
            self.notes.append(f"Slower channels are interpolated to the highest rate, {self.signal.rate_hz:g} Hz.")

    @property
    def names(self) -> list[str]:
        """Of every file that it may write, the main one first."""
        return [self.name]

    @abstractmethod
    def write(self, path: Path, *beside: Path) -> None:
        """There is a path for each of `names`."""

    @cached_property
    def comments(self) -> list[Comment]:
        """Oldest first, each on one line."""
        lines = (Comment(comment.time_s, one_line(comment.text)) for comment in self.file.comments)
        return sorted((comment for comment in lines if comment.text), key=lambda comment: comment.time_s)

    @cached_property
    def events(self) -> list[Event]:
        return exported_events(self.file.events)

    def pieces(self) -> Iterator[tuple[int, Floats]]:
        """Each piece of samples × channels, with the index of its first."""
        first = 0
        for piece in self.file.pieces():
            yield first, piece
            first += len(piece)
            self._read += len(piece)
            if self._progress:
                self._progress(self._read / (self.passes * self.file.length))

    def nearest_sample(self, time_s: float) -> int:
        return min(max(round(time_s * self.signal.rate_hz), 0), self.file.length - 1)

    def note_renamed(self, names: list[str], reason: str) -> None:
        changed = [f"{old!r} is {new!r}" for old, new in zip(self.signal.names, names, strict=True) if old != new]
        if changed:
            more = f", and {len(changed) - 3} more" if len(changed) > 3 else ""
            self.notes.append(f"{reason}, so {', '.join(changed[:3])}{more}.")
