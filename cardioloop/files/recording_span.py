"""When a recording was made and by which rig, from the two ends of its files. It is quick at any length."""

import json
from collections.abc import Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from mcap.reader import SeekingReader
from mcap.records import Chunk, Metadata
from mcap.stream_reader import StreamReader

from cardioloop.files.mcap_salvage import DAMAGE, MAX_RECORD_BYTES
from cardioloop.files.recording_writer import METADATA

_FIRST_RECORDS = 8
_LATEST_UNIX_S = 2**32


class Span(NamedTuple):
    rig: str | None
    start_unix_s: float
    duration_s: float | None
    """From the first message to the last. None if the last part was not closed."""


def recording_span(parts: Sequence[Path]) -> Span | None:
    """None if it holds no message, or its beginning is damaged."""
    rig = None
    with suppress(*DAMAGE, OSError, OverflowError, LookupError, TypeError), parts[0].open("rb") as file:
        records = StreamReader(file, emit_chunks=True, record_size_limit=MAX_RECORD_BYTES).records
        for record in islice(records, _FIRST_RECORDS):
            if isinstance(record, Metadata) and record.name == METADATA:
                rig = str(json.loads(record.metadata["rig"])["name"])
            elif isinstance(record, Chunk) and 0 < (start_s := record.message_start_time / 1e9) < _LATEST_UNIX_S:
                end_s = _end_unix_s(parts[-1])
                return Span(rig, start_s, end_s - start_s if end_s and end_s >= start_s else None)
    return None


def _end_unix_s(path: Path) -> float | None:
    with suppress(*DAMAGE, OSError, OverflowError), path.open("rb") as file:
        summary = SeekingReader(file, record_size_limit=MAX_RECORD_BYTES).get_summary()
        if summary and summary.statistics:
            return summary.statistics.message_end_time / 1e9
    return None
