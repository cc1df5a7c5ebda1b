"""Pick the reader for a file by its content."""

import math
import os
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from cardioloop.errors import UserError
from cardioloop.files import binary, foreign, tables
from cardioloop.files.hints import Hints
from cardioloop.files.parts import parts_beside
from cardioloop.files.recording import RecordingFile
from cardioloop.files.signal_file import BadFile, Comment, SignalFile, naming
from cardioloop.stream import Floats
from cardioloop.wire import MAIN

BINARY_READERS: tuple[type[SignalFile], ...] = (RecordingFile, *binary.READERS)
HEAD_BYTES = 4096
RATE_TOLERANCE = 0.01


@dataclass(frozen=True, slots=True, eq=False)
class Recording:
    """A whole file in memory. Times count from its first sample."""

    samples: Floats
    """Samples × channels, in physical units. A gap is NaN."""
    rate: float
    channels: list[str]
    units: list[str]
    comments: list[Comment]
    events: list[dict[str, Any]]
    rates_hz: list[float]
    """At which each channel was sampled. `rate` is the highest."""
    started: datetime | None
    warnings: list[str]


def open_signal(path: str | os.PathLike[str], rate_hz: float | None = None, hints: Hints | None = None) -> SignalFile:
    """Open a file of any format for reading in pieces. `rate_hz` is for a file that does not state its rate."""
    path = Path(path).expanduser()
    if rate_hz is not None and not 0 < rate_hz < math.inf:
        raise UserError(f"A sample rate of {rate_hz:g} Hz is not possible. Give a rate above 0.")
    with naming(path):
        reader, hints = _reader(path), hints or Hints()
        if reader is not RecordingFile and hints.source not in (None, MAIN):
            raise BadFile(f"it has no source {hints.source!r}. Only a cardioloop recording has several: leave it out.")
        file = reader(path, rate_hz, hints)
        if rate_hz is not None and abs(file.signal.rate_hz / rate_hz - 1) > RATE_TOLERANCE:
            raise BadFile(f"it states a rate of {file.signal.rate_hz:g} Hz, not {rate_hz:g} Hz. Leave the rate out.")
    return file


def read(
    path: str | os.PathLike[str], rate_hz: float | None = None, hints: Hints | None = None, source: str | None = None
) -> Recording:
    """Read a whole file of any format. `source` names a further source of a recording, in place of the main one."""
    file = open_signal(path, rate_hz, hints if source is None else replace(hints or Hints(), source=source))
    signal = file.signal
    try:
        samples = np.empty((file.length, len(signal.channels)))
    except (MemoryError, ValueError) as error:
        raise UserError(
            f"{path}: it does not fit in memory. Use cardioloop.files.open_signal(path).pieces()."
        ) from error
    done = 0
    for piece in file.pieces():
        samples[done : done + len(piece)] = piece
        done += len(piece)
    units = [channel.unit for channel in signal.channels]
    return Recording(
        samples,
        signal.rate_hz,
        signal.names,
        units,
        file.comments,
        file.events,
        file.rates_hz,
        file.started,
        file.warnings,
    )


def _reader(path: Path) -> type[SignalFile]:
    if path.is_dir():
        raise BadFile("it is a folder. Name a file in it.")
    header = path.parent / f"{path.name.removesuffix('.dat')}.hea"
    if (path.suffix == ".dat" or not path.exists()) and header.is_file():
        raise BadFile(f"a WFDB record is named by its header. Open {header.name} instead.")
    with path.open("rb") as file:
        head = file.read(HEAD_BYTES)
    if path.suffix == ".mcap" and len(parts_beside(path)) > 1:
        return RecordingFile  # Whatever befell this part, the others can be read.
    if not head:
        raise BadFile("it is empty.")
    for reader in BINARY_READERS:
        if reader.recognises(path, head):
            return reader
    foreign.refuse_by_signature(head)
    for reader in tables.READERS:
        if reader.recognises(path, head):
            return reader
    foreign.refuse_unclaimed(path, head)
    raise BadFile("it is damaged, or not of a format that cardioloop reads. Export it as EDF, MATLAB or CSV.")
