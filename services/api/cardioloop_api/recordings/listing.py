"""Recordings as a list shows them."""

import asyncio
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from pathlib import Path

from cardioloop.errors import UserError
from cardioloop_api.recordings import notes
from cardioloop_api.recordings.folder import Entry
from cardioloop_api.recordings.index import INDEXED, Indexed
from cardioloop_api.recordings.library import Library
from cardioloop_api.recordings.models import Glance, Listed
from cardioloop_api.watch import RigWatch

REPORT = "report.html"


def being_recorded(watches: Sequence[RigWatch]) -> dict[Path, tuple[str, float | None]]:
    """The rig and the duration so far, by path."""
    states = ((watch.rig, watch.status().recording) for watch in watches)
    return {
        rig.recordings / Path(state.path).name: (rig.name, state.duration_s)
        for rig, state in states
        if state.active and state.path
    }


async def listed(library: Library, watches: Sequence[RigWatch], rig: str, entries: list[Entry]) -> list[Listed]:
    """Each is under the rig that recorded it if that one shares the folder, and otherwise under `rig`."""
    growing = being_recorded(watches)
    glances = await library.glances([entry for entry in entries if entry.path not in growing])
    folders = {watch.rig.name: watch.rig.recordings for watch in watches}

    def row(entry: Entry) -> Listed:
        modified = datetime.fromtimestamp(entry.modified_s, UTC).astimezone()
        seen, analysed = glances.get(entry.name, Glance()), False
        try:
            indexed = notes.load(Indexed, entry.kept(INDEXED))
            if indexed and indexed.version == notes.version_of(entry, indexed.reading):
                seen = indexed
            analysed = entry.kept(notes.ANALYSED).exists() and entry.result(REPORT).exists()
        except UserError:
            pass  # A link among one recording's files is reported when that one is opened.
        if entry.path in growing:
            name, duration_s = growing[entry.path]
            seen = Glance(rig=name, started=modified - timedelta(seconds=duration_s or 0), duration_s=duration_s)
        return Listed(
            rig=seen.rig,
            started=seen.started,
            duration_s=seen.duration_s,
            name=entry.name,
            listed_by=seen.rig if seen.rig and folders.get(seen.rig) == entry.folder and not entry.uploaded else rig,
            files=list(entry.files),
            bytes=entry.bytes,
            modified=modified,
            in_progress=entry.path in growing,
            analysed=analysed,
            uploaded=entry.uploaded,
        )

    return await asyncio.to_thread(lambda: [row(entry) for entry in entries])


def newest_first(rows: list[Listed]) -> list[Listed]:
    """A file from elsewhere is as new as its arrival."""

    def moment(row: Listed) -> tuple[datetime, str]:
        return row.started if row.rig and row.started and not row.uploaded else row.modified, row.name

    return sorted(rows, key=moment, reverse=True)
