"""Read cardioloop's own recordings, whatever befell them. See docs/recording-format.md."""

import json
import math
from array import array
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property, lru_cache
from itertools import chain, pairwise
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cardioloop import wire
from cardioloop.files.hints import Hints
from cardioloop.files.mcap_salvage import MAGIC, McapFile
from cardioloop.files.parts import part_of, part_path, parts_beside
from cardioloop.files.recording_sources import Alignment, Ties, check_source, tables_of
from cardioloop.files.recording_writer import CONTINUED, FORMAT_VERSION, METADATA
from cardioloop.files.signal_file import BadFile, Comment, SignalFile, naming
from cardioloop.files.timeline import Placed, Timeline
from cardioloop.stream import Block, Floats, Stream

COMMENT = "event/comment"


@dataclass(frozen=True, slots=True)
class _Noted:
    """A message, and the newest block of samples that was recorded before it."""

    message: wire.Message
    unix_s: float
    after: bytes | None


class RecordingFile(SignalFile):
    """With no stream in it, a recording has no channels and its rate is NaN."""

    format = "mcap"

    def __init__(self, path: Path, rate_hz: float | None, hints: Hints) -> None:
        super().__init__(path, rate_hz, hints)
        beside = parts_beside(path)
        self.parts = beside if beside[0] == path else [path]
        self._files = list(self._open_parts())
        self._read_metadata()
        self.closed_cleanly = all(file.closed for file in self._files)
        self.source = source = wire.MAIN if hints.source is None else hints.source
        self._samples, self._events = f"samples/{source}", f"{wire.kind_of('event', source)}/"
        self._index: dict[tuple[str, str], array[int]] = defaultdict(lambda: array("q"))
        """For each source and stream, four numbers a chunk: the part, the chunk's place, its first sample and end."""
        self._subjects: set[str] = set()
        streams, comments, ties = self._survey()
        tables = tables_of(self.rig)
        check_source(source, streams, tables)
        timelines = {
            name: Timeline(streams.get(name, []), self._spans(name)) for name in (wire.MAIN, *tables, *streams)
        }
        self._timeline, self._main = timelines[source], timelines[wire.MAIN]
        self._alignment = None if source == wire.MAIN else Alignment(ties.moments, self._timeline, self._main)
        self.other_sources = {name: (each.signal, each.length) for name, each in timelines.items() if name != source}
        if self.rig and source != wire.MAIN:
            self.rig |= {key: tables.get(source, {}).get(key) for key in ("source", "analysis")}
        self.signal, self.length = self._timeline.signal, self._timeline.length
        if self._timeline.start_unix_s is not None:
            with suppress(OSError, OverflowError, ValueError):  # A clock that was never set costs only the date.
                self.started = datetime.fromtimestamp(self._timeline.start_unix_s, UTC).astimezone()
        self.comments = [Comment(event["time_s"], str(event.get("text", ""))) for event in self._placed(comments)]
        self.warnings += self._missing_parts(beside[0])
        for file in self._files:
            if len(self.parts) > 1 and file.library is None and not file.chunks:
                self.warnings.append(f"{file.path.name} is empty or wholly damaged. Anything that it held is a gap.")
            elif not file.closed:
                self.warnings.append(f"{file.path.name} was not closed. It is read up to its last flush.")
            if file.damaged:
                self.warnings.append(f"{file.path.name} is damaged in {file.damaged} place(s), which are skipped.")
        if self._spans(source).keys() - self._timeline.placed.keys():
            self.warnings.append("Some samples are left out, because the description of their stream is missing.")

    @staticmethod
    def recognises(path: Path, head: bytes) -> bool:
        # A recording whose first bytes are cut or overwritten is still worth searching.
        return head.startswith(MAGIC) or (path.suffix == ".mcap" and (b"\0" in head or MAGIC.startswith(head)))

    @cached_property
    def events(self) -> list[dict[str, Any]]:
        return self._placed(self._find(self._events, COMMENT))

    def events_of(self, kind: str) -> list[dict[str, Any]]:
        found = self._find(COMMENT if kind == "comment" else f"{self._events}{kind}")
        return [event for event in self._placed(found) if event["kind"] == kind]

    @cached_property
    def commands(self) -> list[dict[str, Any]]:
        """Each has the `service` that it went to, `unix_s`, and the `time_s` that the samples had reached."""
        return [
            wire.payload(noted.message.body)
            | {"service": noted.message.name, "unix_s": noted.unix_s, "time_s": self._time_s(self._reached(noted))}
            for noted in _once(self._find("command/"))
        ]

    def first_state(self, service: str) -> dict[str, Any] | None:
        noted = next(self._find(f"state/{service}"), None)
        return (
            None if noted is None else wire.payload(noted.message.body) | {"time_s": self._time_s(self._reached(noted))}
        )

    def drops_single_channels(self) -> bool:
        # A block of integers has every channel, so there is no need to look.
        return self.signal.dtype.startswith("<f") and super().drops_single_channels()

    def _open_parts(self) -> Iterator[McapFile]:
        yield McapFile(self.path)
        for part in self.parts[1:]:
            try:
                yield McapFile(part)
            except OSError as error:
                self.warnings.append(f"{part.name} cannot be read ({error.strerror or error}), which leaves a gap.")

    def _missing_parts(self, earliest: Path) -> Iterator[str]:
        if earliest != self.path:
            yield f"This is one part of a recording, read alone. Open {earliest.name} for the whole."
            return
        first, numbers = Path(part_of(self.path.name)[0]), [part_of(part.name)[1] for part in self.parts]
        for before, after in pairwise([0, *numbers]):
            if after > before + 1:
                name, more = part_path(first, before + 1).name, after - before - 2
                which = f"{name} and the {more} after it are" if more else f"{name} is"
                result = "which leaves a gap" if before else f"so times count from the start of {self.path.name}"
                yield f"{which} missing, {result}. Keep all parts in one folder."
        if self._files[-1].path == self.parts[-1] and CONTINUED in self._files[-1].metadata:
            name = part_path(first, numbers[-1] + 1).name
            yield f"The recording goes on in {name}, which is missing. Keep all parts in one folder."

    def _read_metadata(self) -> None:
        found = [file.metadata[METADATA] for file in self._files if METADATA in file.metadata]
        for metadata in found:
            version = metadata.get("format_version", "")
            if version.isdecimal() and int(version) > FORMAT_VERSION:
                raise BadFile(f"it is a recording of format {version}, which is newer than ours. Update cardioloop.")
            if self.rig is None:
                with suppress(KeyError, ValueError):
                    self.rig = json.loads(metadata["rig"])
        first = self._files[0]
        if not found and first.library is not None and not first.library.startswith(METADATA):
            raise BadFile(f"it is an MCAP file from {first.library or 'another program'}, not a cardioloop recording.")
        with self.path.open("rb") as file:
            if not (MAGIC.startswith(file.read(len(MAGIC))) or any(part.chunks for part in self._files)):
                raise BadFile("nothing in it is part of a recording. Restore it from a copy.")

    def _survey(self) -> tuple[dict[str, list[Stream]], list[_Noted], Ties]:
        """Go through every message once, keeping only what is small. The streams are by source."""
        streams: dict[str, dict[str, Stream]] = defaultdict(dict)
        comments, after, ties = [], None, Ties()
        for part, file in enumerate(self._files):
            for chunk, topic, unix_s, packed in file.messages(file.chunks):
                subject = _subject(topic)
                kind, _, name = subject.partition("/")
                try:
                    if kind == "samples":
                        self._note_block(name, part, chunk, wire.unpack(packed))
                        after = packed if name == self.source else after
                    elif kind == "stream":
                        stream = wire.decode_stream(wire.unpack(packed))
                        streams[name][stream.id] = stream
                    elif kind == "clock" and name == self.source != wire.MAIN:
                        ties.add(wire.unpack(packed))
                    elif subject == COMMENT:
                        comments.append(_Noted(wire.parse(topic, packed), unix_s, after))
                    self._subjects.add(subject)
                except ValueError:
                    continue  # Any program may publish on the bus. What is not a sound message is passed over.
        return {name: list(each.values()) for name, each in streams.items()}, comments, ties

    def _spans(self, source: str) -> dict[str, tuple[int, int]]:
        rows = {stream: self._rows(name, stream) for name, stream in self._index if name == source}
        return {stream: (int(table[:, 2].min()), int(table[:, 3].max())) for stream, table in rows.items()}

    def _rows(self, source: str, stream: str) -> NDArray[np.int64]:
        return np.frombuffer(self._index[source, stream], np.int64).reshape(-1, 4)

    def _note_block(self, source: str, part: int, chunk: int, body: wire.Body) -> None:
        stream, first, count = body.get("stream"), body.get("first"), body.get("count")
        if not (isinstance(stream, str) and isinstance(first, int) and isinstance(count, int)):
            raise wire.BadMessage("not a block")
        if not 0 <= first < first + count < 2**62:
            raise wire.BadMessage("no samples")
        index = self._index[source, stream]
        if index and index[-3] == chunk and index[-4] == part:
            index[-2], index[-1] = min(index[-2], first), max(index[-1], first + count)
        else:
            index.extend((part, chunk, first, first + count))

    def _find(self, *prefixes: str) -> Iterator[_Noted]:
        if not any(subject.startswith(prefixes) for subject in self._subjects):
            return
        after = None
        with naming(self.path):
            for _, topic, unix_s, packed in chain.from_iterable(file.messages(file.chunks) for file in self._files):
                subject = _subject(topic)
                if subject == self._samples:
                    after = packed
                elif subject.startswith(prefixes):
                    with suppress(wire.BadMessage):
                        yield _Noted(wire.parse(topic, packed), unix_s, after)

    def _placed(self, found: Iterable[_Noted]) -> list[dict[str, Any]]:
        events = []
        for noted in _once(found):
            event = wire.payload(noted.message.body) | {"kind": noted.message.name}
            fraction = event.get("fraction")
            position = self._position(event.pop("stream", None), event.get("sample"))
            if event["kind"] == "comment":
                position = self._from_main(noted.message.body) if position is None else position
                position = max(0.0, self._reached(noted) if position is None else position)
            elif event["kind"] == "settings" and position is not None:
                position = max(0.0, position)  # Those in force when the recording began.
            elif position is None or position < 0:
                continue
            elif isinstance(fraction, float) and 0 <= fraction < 1:
                scale = self._timeline.placed[noted.message.body["stream"]].scale
                event["fraction"] = (position % 1 + fraction * scale) % 1
                position += fraction * scale
            if self._alignment:
                event["main_time_s"] = self._alignment.to_main_s(self._time_s(position))
            events.append(event | {"sample": math.floor(position), "time_s": self._time_s(position)})
        return sorted(events, key=lambda event: event["time_s"])

    def _position(self, stream: object, sample: object, timeline: Timeline | None = None) -> float | None:
        placed = (timeline or self._timeline).placed.get(stream) if isinstance(stream, str) else None
        return placed.position(sample) if placed and isinstance(sample, int) else None

    def _from_main(self, event: wire.Body) -> float | None:
        """Where an event of the main source falls among a further one's samples."""
        position = self._position(event.get("stream"), event.get("sample"), self._main)
        if self._alignment is None or position is None:
            return None
        time_s = self._alignment.from_main_s(position / self._main.signal.rate_hz)
        return None if time_s is None else time_s * self.signal.rate_hz

    def _reached(self, noted: _Noted) -> float:
        with suppress(KeyError, TypeError, wire.BadMessage):
            block = wire.unpack(noted.after or b"")
            return self._position(block["stream"], block["first"] + block["count"]) or 0.0
        return 0.0

    def _time_s(self, position: float) -> float:
        return position / self.signal.rate_hz if position else 0.0

    def _blocks(self) -> Iterator[Block]:
        for placed in self._timeline.placed.values():
            step = max(1, int(self.piece_length / placed.scale))
            for first in range(placed.first, placed.end, step):
                yield self._timeline.block(
                    placed, first, self._gather(placed, first, min(first + step, placed.end) + 1)
                )

    def _gather(self, placed: Placed, first: int, end: int) -> Floats:
        """A stream's samples from wherever they lie, so that neither order nor repeats matter."""
        stream = placed.stream
        raw = np.full((end - first, len(stream.signal.channels)), np.nan)
        rows = self._rows(self.source, stream.id)
        rows = rows[(rows[:, 2] < end) & (rows[:, 3] > first)]
        for part in np.unique(rows[:, 0]):
            for _, topic, _, packed in self._files[part].messages(rows[rows[:, 0] == part, 1].tolist()):
                if _subject(topic) != self._samples:
                    continue
                try:
                    body = wire.unpack(packed)
                    block = wire.decode_block(stream, body)
                except wire.BadMessage:
                    continue
                start, stop = max(first, block.first), min(end, block.end)
                if start < stop and body.get("stream") == stream.id:
                    raw[start - first : stop - first] = block.raw[start - block.first : stop - block.first]
        return raw


@lru_cache(maxsize=1024)
def _subject(topic: str) -> str:
    """A topic without its rig."""
    return topic.partition("/")[2]


def _once(found: Iterable[_Noted]) -> Iterator[_Noted]:
    seen: dict[tuple[str, str], set[int]] = defaultdict(set)
    for noted in found:
        body = noted.message.body
        numbers = seen[noted.message.topic, body["run"]]
        if body["seq"] not in numbers:
            numbers.add(body["seq"])
            yield noted
