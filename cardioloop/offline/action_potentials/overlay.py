"""Action potentials cut from a file and laid over each other, for each condition."""

from collections.abc import Sequence

import numpy as np

from cardioloop.files import SignalFile
from cardioloop.offline.action_potentials.table import FEATURES, PotentialTable
from cardioloop.offline.trace import shown_unit
from cardioloop.reports.action_potentials.figures import Overlay
from cardioloop.stream import Floats

MOST_BEATS = 120
MOST_POINTS = 1500
BEFORE, AFTER = 0.15, 1.35
"""The window, in APD90s from the upstroke."""


def overlays(file: SignalFile, channel: int, table: PotentialTable, parts: Sequence[slice]) -> list[Overlay | None]:
    """An even sample of each part's accepted beats, all on one time axis. The file is read once more."""
    apds_ms, rate_hz = table.measured("apd90_ms"), file.signal.rate_hz
    known = np.flatnonzero(np.isfinite(apds_ms))
    groups = [known[(part.start <= known) & (known < part.stop)] for part in parts]
    # An odd step takes the long and the short beats of alternans alike.
    groups = [rows[:: len(rows) // MOST_BEATS + 1 | 1] for rows in groups]
    if not any(map(len, groups)):
        return [None] * len(parts)
    longest_ms = max(float(np.percentile(apds_ms[rows], 90)) for rows in groups if len(rows))
    step_ms = max(500 / rate_hz, (BEFORE + AFTER) * longest_ms / MOST_POINTS)
    before, after = round(BEFORE * longest_ms / step_ms) + 2, round(AFTER * longest_ms / step_ms) + 2
    time_ms = np.asarray(step_ms * np.arange(-before, after), dtype=np.float64)
    rows = np.concatenate(groups)
    traces = _read_at(file, channel, (table.times_s[rows, None] + time_ms / 1e3) * rate_hz)
    traces *= shown_unit(file.signal.channels[channel].unit)[0]
    # Neither the next beat nor the end of the one before belongs to this one.
    next_ms = 1e3 * np.diff(table.times_s, append=np.inf)[rows, None]
    traces[(time_ms > 0.97 * next_ms) | (-time_ms > table.column("diastolic_ms")[rows, None])] = np.nan
    split = np.split(traces, np.cumsum([len(rows) for rows in groups])[:-1])
    return [_overlay(table, rows, time_ms, own) if len(rows) else None for rows, own in zip(groups, split, strict=True)]


def _overlay(table: PotentialTable, rows: np.ndarray, time_ms: Floats, traces: Floats) -> Overlay:
    """The median, since it crosses each level at the median APD, where a mean would smear the fall."""
    marks, eads = {}, table.column("eads")[rows] > 0
    plain = ~eads | eads.all()
    for name in (*FEATURES, "polarity"):
        if len(values := (column := table.column(name)[rows[plain]])[np.isfinite(column)]):
            marks[name] = float(np.median(values))
    # Drift would spread the beats apart.
    traces -= np.nan_to_num(table.column("baseline_mv")[rows, None] - marks["baseline_mv"])
    covered = 2 * np.isfinite(traces[plain]).sum(axis=0) >= plain.sum()
    median = np.full(len(time_ms), np.nan)
    median[covered] = np.nanmedian(traces[plain][:, covered], axis=0)
    return Overlay(time_ms, traces, eads, median, marks)


def _read_at(file: SignalFile, channel: int, positions: Floats) -> Floats:
    """The channel between its samples, and NaN outside the file."""
    order = np.argsort(positions, axis=None)
    wanted, values = positions.ravel()[order], np.full(positions.size, np.nan)
    first, last = 0, np.nan
    for piece in file.pieces():
        column, end = np.append(last, piece[:, channel]), first + len(piece)
        part = slice(*np.searchsorted(wanted, (first - 1, end - 1)))
        values[order[part]] = np.interp(wanted[part], np.arange(first - 1, end), column)
        first, last = end, column[-1]
        if part.stop == len(wanted):
            break
    return values.reshape(positions.shape)
