"""The recent events of a rig's present timeline."""

import math
from collections import deque
from collections.abc import Callable
from itertools import chain

from pydantic_core import to_json

from cardioloop.stream import Stream
from cardioloop.wire import BadMessage, Body
from cardioloop_api.event_series import TIME, Entry, EventSeries

KEEP_S = 900.0
KEEP_EVENTS = 120_000
"""Of each kind: ten minutes at 200 a second."""
KEEP_COMMENTS = 10_000
"""However old they are, because they mark the trends of the whole experiment."""
_WAITING_EVENTS = 20_000


class EventLog:
    """Keeps each kind apart, so that a flood of pulses pushes out no comment. `admitted` hears of each new entry."""

    def __init__(self, admitted: Callable[[Entry], None]) -> None:
        self._admitted = admitted
        self._kinds: dict[str, EventSeries] = {}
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
        """Oldest first. Any thread may ask."""
        wanted = (series for name, series in self._kinds.copy().items() if kind in (None, name))
        return sorted(chain.from_iterable(series.since(since_s) for series in wanted), key=TIME)

    def _keep(self, event: Body) -> None:
        entry = Entry(event["time_s"], to_json(event, inf_nan_mode="null", bytes_mode="base64"))
        if (kind := event["kind"]) not in self._kinds:
            keep_s, most = (math.inf, KEEP_COMMENTS) if kind == "comment" else (KEEP_S, KEEP_EVENTS)
            self._kinds[kind] = EventSeries(keep_s, most)
        self._kinds[kind].add(entry)
        self._admitted(entry)
