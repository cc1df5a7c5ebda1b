"""Events as they come, each once.

They are polled from the API's log, since its WebSocket drops what a slow reader has not taken.
"""

import json
import math
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence

from cardioloop.client.answers import Status
from cardioloop.client.errors import EventsLost
from cardioloop.client.event_fields import Event

OVERLAP_S = 5.0
"""Events of one kind from several channels can be out of order by this much, so each poll looks back as far."""
KEPT_S = 600.0
RECOVERED_S = 45.0
"""What a restarted API gets back from the services: a minute, less a margin for events that come late."""
LATE_S = 3.0
"""The time allowed for the last events to be confirmed, or to be recovered after a restart."""
_PASSED_S = 1.0

Fetch = Callable[[str, float], list[Event]]


class _Cursor:
    """How far one kind has been read. Each has its own, as an episode is reported long after it began."""

    def __init__(self, kind: str, since_s: float) -> None:
        self._kind, self._since_s = kind, since_s
        self._seen: Counter[tuple[float, str]] = Counter()
        self.newest_s = -math.inf

    def read(self, fetch: Fetch) -> list[Event]:
        from_s = max(self._since_s, self.newest_s - OVERLAP_S)
        self._seen = Counter({key: count for key, count in self._seen.items() if key[0] >= from_s})
        listed: Counter[tuple[float, str]] = Counter()
        fresh = []
        for event in fetch(self._kind, from_s):
            key = event["time_s"], json.dumps(event, sort_keys=True)
            listed[key] += 1  # Two comments can be alike in every field.
            if listed[key] > self._seen[key]:
                fresh.append(event)
                self.newest_s = max(self.newest_s, event["time_s"])
        self._seen |= listed
        return fresh


class _Continuity:
    """Raises EventsLost unless the API still holds all that has happened since the last look."""

    def __init__(self, now_s: float, status: Status) -> None:
        self._stream_s, self._wall_s, self._pids = now_s, time.time(), _pids(status)
        self.unsettled_s = -math.inf
        """The last stream time at which events may have been held up."""

    def check(self, now_s: float, status: Status) -> None:
        away_s, pids = max(now_s - self._stream_s, time.time() - self._wall_s), _pids(status)
        restarted = pids[0] != self._pids[0]
        if now_s < self._stream_s - LATE_S:
            raise EventsLost("The rig was started afresh, and its stream time with it. Follow it again.")
        if away_s > (RECOVERED_S if restarted else KEPT_S):
            raise EventsLost(
                f"No events were read for {away_s:.0f} s{', and the API restarted' if restarted else ''}, "
                "so some may be gone. A recording has them all."
            )
        if pids != self._pids or all(value is None for value in status["readings"].values()):
            self.unsettled_s = now_s
        self._stream_s, self._wall_s, self._pids = now_s, time.time(), pids


def _pids(status: Status) -> tuple[int | None, int | None]:
    return status["services"]["api"]["pid"], status["services"]["analyze"]["pid"]


def follow(
    fetch: Fetch, progress: Iterator[tuple[float, Status]], kinds: Iterable[str], since_s: float | None, until_s: float
) -> Iterator[Event]:
    """It starts when it is called, and not when the first event is asked for."""
    now_s, status = next(progress)
    cursors = [_Cursor(kind, now_s if since_s is None else since_s) for kind in dict.fromkeys(kinds)]
    return _poll(fetch, progress, cursors, _Continuity(now_s, status), until_s)


def _poll(
    fetch: Fetch,
    progress: Iterator[tuple[float, Status]],
    cursors: Sequence[_Cursor],
    continuity: _Continuity,
    until_s: float,
) -> Iterator[Event]:
    for now_s, status in progress:
        continuity.check(now_s, status)
        fresh = [event for cursor in cursors for event in cursor.read(fetch) if event["time_s"] <= until_s]
        yield from sorted(fresh, key=lambda event: event["time_s"])
        passed = all(cursor.newest_s > until_s + _PASSED_S for cursor in cursors)
        if passed or now_s > max(until_s, continuity.unsettled_s) + LATE_S:
            return
