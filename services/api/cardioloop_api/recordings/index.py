"""Read a recording through once, and then any window of it from what was kept. This runs in workers."""

import math
import shutil
from collections import Counter
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from pydantic_core import to_json

from cardioloop import disk
from cardioloop.errors import UserError
from cardioloop.files import SignalFile, open_signal
from cardioloop.files.outline import read_outline, write_outline
from cardioloop.offline.worker import report_progress
from cardioloop.stream import Floats, find_channel
from cardioloop_api.recordings import notes
from cardioloop_api.recordings.folder import HIDDEN, Entry, check_room, inside
from cardioloop_api.recordings.models import Contents, Reading, RecordedChannel, RecordedComment
from cardioloop_api.recordings.opening import confined

INDEXED, OUTLINE = "indexed.json", "outline"
KEPT_BYTES = 20 << 30
"""Past this, the outlines that were made longest ago are dropped. Each is made again when it is wanted."""
MAX_COLUMNS = 1 << 17
"""Of all channels together, in one answer."""
_EVENT = np.dtype([("time_s", "<f8"), ("kind", "<i4"), ("at", "<i8"), ("size", "<i4")])
_DIGITS = 6


class Indexed(Contents):
    version: str
    reading: Reading


def build_index(entry: Entry, reading: Reading, draft: Path) -> None:
    def progress(share: float) -> None:
        check_room(draft)
        report_progress(0.05 + 0.9 * share)

    with confined(entry) as path:
        file = open_signal(path, reading.rate_hz, reading.hints())
        _drop_old_outlines(entry.folder)
        write_outline(file, draft, progress)
        indexed = _describe(file, _write_events(file, draft), notes.version_of(entry, reading), reading)
    entry.kept().mkdir(parents=True, exist_ok=True)
    shutil.rmtree(entry.kept(OUTLINE), ignore_errors=True)
    disk.replace(draft, entry.kept(OUTLINE))
    notes.save(indexed, entry.kept(INDEXED))


def window_json(entry: Entry, start_s: float, end_s: float | None, points: int, channels: list[str]) -> bytes:
    """A `Window`."""
    indexed, outline = _open(entry)
    if not (indexed.samples and indexed.rate_hz):
        raise UserError(f"{entry.name} holds no samples.")
    names, rate_hz, duration_s = [c.name for c in indexed.channels], indexed.rate_hz, indexed.samples / indexed.rate_hz
    chosen = [find_channel(names, channel) for channel in channels] or list(range(len(names)))
    first = math.floor(min(max(start_s, 0), duration_s) * rate_hz + 1e-6)
    end = math.ceil(min(max(duration_s if end_s is None else end_s, 0), duration_s) * rate_hz - 1e-6)
    if first >= end:
        raise UserError(f"That stretch holds no samples. Give start_s below end_s, within 0 to {duration_s:g} s.")
    found = read_outline(outline, first, end, max(1, min(points, MAX_COLUMNS // len(chosen))), chosen)
    step_s, count = found.step / rate_hz, -(-(end - found.first) // found.step)
    events, marks = _events_within(outline, found.first / rate_hz, end / rate_hz), {}
    for number, kind in enumerate(indexed.events):
        if len(times_s := events["time_s"][events["kind"] == number]):
            marks[kind] = times_s[np.diff(times_s // step_s, prepend=-1) > 0].tolist()
    window = {"start_s": found.first / rate_hz, "step_s": step_s, "samples_per_column": found.step, "channels": chosen}
    values = {"min": _rounded(found.low[:, :count]), "max": _rounded(found.high[:, :count]), "marks": marks}
    return to_json(window | values, inf_nan_mode="null")


def events_json(entry: Entry, start_s: float, end_s: float | None, kinds: list[str], limit: int) -> bytes:
    indexed, outline = _open(entry)
    events = _events_within(outline, start_s, math.inf if end_s is None else end_s)
    if kinds:
        events = events[np.isin(events["kind"], [n for n, kind in enumerate(indexed.events) if kind in kinds])]
    texts = []
    with (outline / "events").open("rb") as file:
        for _, _, at, size in events[:limit].tolist():
            file.seek(at)
            texts.append(file.read(size))
    return b"[%b]" % b",".join(texts)


def _open(entry: Entry) -> tuple[Indexed, Path]:
    indexed, outline = notes.load(Indexed, entry.kept(INDEXED)), entry.kept(OUTLINE)
    if indexed is None or any(path.is_symlink() for path in outline.iterdir()):
        raise UserError(f"The index of {entry.name} has been changed. Read the file again.")
    return indexed, outline


def _describe(file: SignalFile, events: dict[str, int], version: str, reading: Reading) -> Indexed:
    rig = file.rig or {}
    return Indexed(
        version=version,
        reading=reading,
        rig=rig.get("name"),
        started=file.started,
        duration_s=file.length / file.signal.rate_hz if file.length else 0.0,
        format=file.format,
        rate_hz=None if math.isnan(file.signal.rate_hz) else file.signal.rate_hz,
        samples=file.length,
        channels=[RecordedChannel(name=channel.name, unit=channel.unit) for channel in file.signal.channels],
        comments=[RecordedComment(time_s=comment.time_s, text=comment.text) for comment in file.comments],
        events=events,
        species=rig.get("species"),
        analysis_kind=(rig.get("analysis") or {}).get("kind"),
        warnings=file.warnings,
    )


def _write_events(file: SignalFile, folder: Path) -> dict[str, int]:
    events = file.events
    counts = Counter(event["kind"] for event in events)
    numbers = {kind: number for number, kind in enumerate(counts)}
    table = np.empty(len(events), _EVENT)
    with (folder / "events").open("wb") as out:
        for row, event in enumerate(events):
            text = to_json(event, inf_nan_mode="null", bytes_mode="base64", serialize_unknown=True)
            table[row] = event["time_s"], numbers[event["kind"]], out.tell(), out.write(text)
    np.save(folder / "events.npy", table)
    return counts


def _events_within(outline: Path, start_s: float, end_s: float) -> np.ndarray[Any, Any]:
    table = np.load(outline / "events.npy", mmap_mode="r")
    first, end = np.searchsorted(table["time_s"], [start_s, end_s])
    return np.array(table[first:end])


def _rounded(values: Floats) -> list[list[float]]:
    """Digits past those that the outline keeps would only slow the answer."""
    largest = np.nan_to_num(np.abs(values), posinf=0).max(axis=1)
    decimals = [_DIGITS - math.floor(math.log10(value or 1)) for value in largest]
    return [row.round(places).tolist() for row, places in zip(values, decimals, strict=True)]


def _drop_old_outlines(folder: Path) -> None:
    with suppress(OSError):  # Another worker may be at it too.
        outlines = [path for path in inside(folder, HIDDEN, "files").glob(f"*/{OUTLINE}") if path.resolve() == path]
        total = 0
        for outline in sorted(outlines, key=lambda path: -path.stat().st_mtime):
            total += sum(path.stat().st_size for path in outline.iterdir())
            if total > KEPT_BYTES or not (folder / outline.parent.name).exists():
                shutil.rmtree(outline)
