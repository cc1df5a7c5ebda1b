"""The recent events of one kind. All but the newest are compressed, to about a tenth of the memory."""

import math
from array import array
from bisect import bisect_left
from operator import attrgetter
from typing import NamedTuple

import zstandard

PAGE_EVENTS = 128
TIME = attrgetter("time_s")


class Entry(NamedTuple):
    """An event is encoded once, so that a long list of them never keeps a stop command waiting."""

    time_s: float
    json: bytes


class _Page(NamedTuple):
    newest_s: float
    times_s: "array[float]"
    lines: bytes


class EventSeries:
    """Holds those within `keep_s` of its newest, and `most` at most. They may arrive in any order."""

    def __init__(self, keep_s: float, most: int) -> None:
        self._keep_s, self._most = keep_s, most
        self._held: tuple[list[_Page], list[Entry]] = [], []
        """Pages and loose entries, replaced together, so that another thread can read them."""
        self._newest_s = -math.inf

    def add(self, entry: Entry) -> None:
        self._newest_s = max(self._newest_s, entry.time_s)
        pages, loose = self._held
        loose.append(entry)
        if len(loose) == PAGE_EVENTS:
            times_s, lines = zip(*loose, strict=True)
            # A copy, because the compressor's result keeps the room that it reserved for the worst case.
            packed = bytes(memoryview(zstandard.compress(b"\n".join(lines), 1)))
            pages = [*pages, _Page(max(times_s), array("d", times_s), packed)]
            recent = [page for page in pages if page.newest_s >= self._newest_s - self._keep_s]
            self._held = recent[-math.ceil(self._most / PAGE_EVENTS) :], []

    def since(self, since_s: float) -> list[Entry]:
        """Oldest first."""
        since_s = max(since_s, self._newest_s - self._keep_s)
        pages, loose = self._held
        entries: list[Entry] = []
        for page in pages:
            if page.newest_s >= since_s:
                entries += map(Entry, page.times_s, zstandard.decompress(page.lines).split(b"\n"))
        entries = sorted(entries + loose, key=TIME)
        return entries[max(bisect_left(entries, since_s, key=TIME), len(entries) - self._most) :]
