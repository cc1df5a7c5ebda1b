"""`--conditions FILE`: a table with a name, a start and perhaps an end for each condition."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from cardioloop.conditions import Start, one_line
from cardioloop.files import Hints
from cardioloop.files.signal_file import BadFile, naming
from cardioloop.files.tables.rows import Row, parse_seconds, read_rows, stated_unit_s

MOST_CONDITIONS = 200
EXAMPLE = "Give a row for each condition, with its name, its start and perhaps its end, as in: drug,300,600."

_END = re.compile(r"(?<![a-z])(ende?|stopp?|until|to|offset|finish|bis|fin|fine|fim)(time|zeit)?(?![a-z])")
_DURATION = re.compile(r"(?<![a-z])(duration|length|dauer|durée|duración|duração|durata)(?![a-z])")
_START = re.compile(r"(?<![a-z])(start|beginn?|from|onset|von|début|in[ií][cz]io)(time|zeit)?(?![a-z])")
_TIME = re.compile(r"(?<![a-z])(time|t|zeit|temps|tiempo|tempo)(?![a-z])")
_NAME = re.compile(r"name|condition|label|phase|period|treatment")


class _Columns(NamedTuple):
    name: int
    start: int
    end: int | None = None
    duration: int | None = None


def read_starts(path: Path, hints: Hints) -> list[Start]:
    """Times count from the recording's first sample. They are in seconds unless a heading or the cell says not."""
    rows = read_rows(path, Hints(decimal=hints.decimal, encoding=hints.encoding))
    with naming(path):
        first = next((at for at, row in enumerate(rows) if _is_condition(row)), None)
        if first is None:
            raise BadFile(f"it holds no name with a time. {EXAMPLE}")
        headings = [(at, columns) for at, row in enumerate(rows) if (columns := _headed(row))]
        if headings:
            first, columns = headings[0][0] + 1, headings[0][1]
            first += first < len(rows) and _holds_units(rows[first][columns.start])
        else:
            columns = _unheaded(rows[first:])
        body = [row for row in rows[first:] if any(row[at] for at in columns if at is not None)]
        if len(body) > 1 and body[-1][columns.name].casefold() in ("total", "sum"):
            body.pop()
        if not 0 < len(body) <= MOST_CONDITIONS:
            raise BadFile(f"it has {len(body)} conditions, and may have 1 to {MOST_CONDITIONS}. Is it the right file?")
        above = rows[headings[0][0] if headings else max(first - 1, 0) : first]
        return [_start(row, columns, above) for row in body]


def _is_condition(row: Row) -> bool:
    return sum(map(bool, row)) > 1 and any(parse_seconds(cell) is not None for cell in row)


def _holds_units(cell: str) -> bool:
    return cell in ("-", "[-]") or stated_unit_s(cell) is not None


def _headed(row: Row) -> _Columns | None:
    if any(parse_seconds(cell) is not None for cell in row):
        return None
    free = {at: cell.lower() for at, cell in enumerate(row) if cell}

    def take(*patterns: re.Pattern[str]) -> int | None:
        found = next((at for pattern in patterns for at, cell in free.items() if pattern.search(cell)), None)
        if found is not None:
            del free[found]
        return found

    end, duration, start, name = take(_END), take(_DURATION), take(_START, _TIME), take(_NAME, re.compile(""))
    if name is None and start is not None and end is not None and all(row):
        raise BadFile(f"it has no column of names. {EXAMPLE}")
    return None if start is None or name is None else _Columns(name, start, end, duration)


def _unheaded(rows: Sequence[Row]) -> _Columns:
    """The names are in the first column that is mostly words, or else in the first, since doses can be names."""
    filled = [at for at in range(len(rows[0])) if any(row[at] for row in rows)]
    cells = {at: [row[at] for row in rows if row[at]] for at in filled}
    words = [at for at in filled if 2 * sum(parse_seconds(cell) is None for cell in cells[at]) > len(cells[at])]
    name = (words or filled)[0]
    times = [at for at in filled if at != name and at not in words] or [at for at in filled if at != name]
    return _Columns(name, *times[:2])


def _start(row: Row, columns: _Columns, above: Sequence[Row]) -> Start:
    def stated(at: int) -> float | None:
        return next(filter(None, (stated_unit_s(heading[at]) for heading in above)), None)

    def seconds(at: int | None) -> float | None:
        if at is None or not row[at]:
            return None
        time_s = parse_seconds(row[at], stated(at) or stated(columns.start) or 1.0)
        if time_s is None or time_s < 0:
            raise BadFile(
                f"line {row.line}: {row[at][:40]!r} is not a time from the start of the recording. "
                "Write it as 90, 1.5 min or 1:30."
            )
        return time_s

    name, start_s, end_s = one_line(row[columns.name]), seconds(columns.start), seconds(columns.end)
    if not name or start_s is None:
        raise BadFile(f"line {row.line} has no {'start' if name else 'name'}. {EXAMPLE}")
    if end_s is None and (duration_s := seconds(columns.duration)) is not None:
        end_s = start_s + duration_s
    if end_s is not None and end_s <= start_s:
        raise BadFile(
            f"line {row.line}: {name[:40]!r} starts at {start_s:g} s, so it cannot end at {end_s:g} s. "
            "If that is its length, head the column 'duration'."
        )
    return Start(name, start_s, end_s)
