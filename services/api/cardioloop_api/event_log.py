"""The recent events of a rig's present timeline."""

import math
from bisect import bisect_left, insort
from collections import deque
from collections.abc import Callable
from itertools import chain
from operator import attrgetter
from typing import NamedTuple

from pydantic_core import to_json

from cardioloop.stream import Stream
from cardioloop.wire import BadMessage, Body

KEEP_S = 900.0
KEEP_EVENTS = 120_000
"""Of each kind: ten minutes at 200 a second."""
KEEP_COMMENTS = 10_000
"""However old they are, because they mark the trends of the whole experiment."""
_WAITING_EVENTS = 20_000
_TIME = attrgetter("time_s")


class Entry(NamedTuple):
    """An event is encoded once, so that a long list of them never keeps a stop command waiting."""

    time_s: float
    json: bytes


class EventLog:
    """Keeps each kind apart, so that a flood of pulses pushes out no comment. `admitted` hears of each new entry."""

    def __init__(self, admitted: Callable[[Entry], None]) -> None:
        self._admitted = admitted
        self._kinds: dict[str, list[Entry]] = {}
        self._stream: Stream | None = None
        self._timelines: dict[str, str] = {}
        self._waiting: deque[Body] = deque(maxlen=_WAITING_EVENTS)

    def begin(self, stream: Stream) -> None:
        """Take a new stream, and the events that arrived ahead of its description."""
        previous, self._stream = self._stream, stream
        self._timelines[stream.id] = stream.timeline
        if previous and previous.timeline != stream.timeline:
            self._kinds.clear()
        waiting = [event for event in self._waiting if previous is None or event["stream"] == stream.id]
        self._waiting.clear()
        for event in waiting:
            self.add(event)

    def add(self, event: Body) -> None:
        time_s, stream = event.get("time_s"), event.get("stream")
        if not (isinstance(time_s, int | float) and math.isfinite(time_s) and isinstance(stream, str | None)):
            raise BadMessage("an event needs a finite `time_s`, and its `stream` is text")
        if stream is None:
            self._keep(event)
        elif self._stream is None:
            self._waiting.append(event)
        elif stream in self._timelines:
            if self._timelines[stream] == self._stream.timeline:
                self._keep(event)
        elif time_s < self._stream.start_s:
            # A stream that ended before we started. A new timeline would have begun at 0, so this is the same one.
            self._keep(event)
        else:
            self._waiting.append(event)

    def since(self, since_s: float, kind: str | None = None) -> list[Entry]:
        """Oldest first."""
        kinds = self._kinds.values() if kind is None else [self._kinds.get(kind, [])]
        return sorted(chain.from_iterable(kept[bisect_left(kept, since_s, key=_TIME) :] for kept in kinds), key=_TIME)

    def _keep(self, event: Body) -> None:
        entry = Entry(event["time_s"], to_json(event, inf_nan_mode="null", bytes_mode="base64"))
        kept = self._kinds.setdefault(event["kind"], [])
        insort(kept, entry, key=_TIME)
        keep_s, most = (math.inf, KEEP_COMMENTS) if event["kind"] == "comment" else (KEEP_S, KEEP_EVENTS)
        del kept[: max(bisect_left(kept, kept[-1].time_s - keep_s, key=_TIME), len(kept) - most)]
        self._admitted(entry)
