"""The further sources of a recording, and how their time axes lie against the main one's."""

from collections.abc import Collection, Iterable
from typing import Any, NamedTuple

import numpy as np

from cardioloop import wire
from cardioloop.bus.ties import main_time_s
from cardioloop.errors import suggest
from cardioloop.files.signal_file import BadFile
from cardioloop.files.timeline import Timeline

_TIE_EVERY_S = 1.0


class _Moment(NamedTuple):
    stream: str
    time_s: float
    main_stream: str
    main_time_s: float


class Ties:
    """Gathers a further source's `clock` messages, about one a second."""

    def __init__(self) -> None:
        self.moments: list[_Moment] = []

    def add(self, body: wire.Body) -> None:
        """Raises ValueError for what is not sound."""
        try:
            stream, time_s = str(body["stream"]), float(body["time_s"])
            last = self.moments[-1] if self.moments else None
            if last and last.stream == stream and abs(time_s - last.time_s) < _TIE_EVERY_S:
                return
            if (main_s := main_time_s(body, time_s)) is not None:
                self.moments.append(_Moment(stream, time_s, str(body["main"]["stream"]), main_s))
        except (KeyError, TypeError, ZeroDivisionError) as error:
            raise wire.BadMessage("not a clock") from error


class Alignment:
    """Between a further source's times and the main one's, each counted from its first recorded sample."""

    def __init__(self, moments: Iterable[_Moment], own: Timeline, main: Timeline) -> None:
        pairs = [(_file_s(own, m.stream, m.time_s), _file_s(main, m.main_stream, m.main_time_s)) for m in moments]
        table = np.array(pairs).reshape(-1, 2)
        table = table[np.isfinite(table).all(axis=1)]
        self._own_s, self._main_s = np.maximum.accumulate(table[np.argsort(table[:, 0])]).T

    def to_main_s(self, time_s: float) -> float | None:
        """None if the two sources never ran together."""
        if not len(self._own_s):
            return None
        return time_s + float(np.interp(time_s, self._own_s, self._main_s - self._own_s))

    def from_main_s(self, time_s: float) -> float | None:
        if not len(self._own_s):
            return None
        return time_s + float(np.interp(time_s, self._main_s, self._own_s - self._main_s))


def _file_s(timeline: Timeline, stream: str, time_s: float) -> float:
    if (placed := timeline.placed.get(stream)) is None:
        return np.nan
    return placed.position((time_s - placed.stream.start_s) * placed.stream.signal.rate_hz) / timeline.signal.rate_hz


def tables_of(rig: dict[str, Any] | None) -> dict[str, dict[str, Any]]:
    """The further sources that the recorded rig named."""
    tables = rig.get("sources") if isinstance(rig, dict) else None
    return {name: t for name, t in tables.items() if isinstance(t, dict)} if isinstance(tables, dict) else {}


def check_source(name: str, recorded: Collection[str], named: Collection[str]) -> None:
    if name == wire.MAIN or name in recorded:
        return
    if name in named:
        raise BadFile(f"the source {name!r} delivered nothing while it was recorded.")
    others = sorted({*recorded, *named} - {wire.MAIN})
    cure = suggest(name, others) if others else "It has only the main one, so leave the source out."
    raise BadFile(f"it has no source {name!r}. {cure}")
