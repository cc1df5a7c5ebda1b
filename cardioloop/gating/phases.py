"""Cardiac cycles, and where in them a scanner's times fall. See docs/scanner.md."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cardioloop.ecg.events import Breath
from cardioloop.stream import Floats

Flags = NDArray[np.bool_]
Spans = Iterable[tuple[float, float]]

ROUNDING = 1e-9
LONGEST_IN_MEDIANS = 3.0
"""A breath or a rest longer than this may be a time in which breathing was not followed."""


def touching(starts_s: Floats, ends_s: Floats, spans: Spans) -> Flags:
    """Which of these ordered intervals overlap one of the spans."""
    touched = np.zeros(len(starts_s), dtype=bool)
    for start_s, end_s in spans:
        touched[np.searchsorted(ends_s, start_s) : np.searchsorted(starts_s, end_s)] = True
    return touched


@dataclass(frozen=True, slots=True, eq=False)
class Cycles:
    """Cycle k runs from R peak k to R peak k + 1."""

    r_peaks_s: Floats
    rr_ms: Floats
    sound: Flags
    """No gap, bad signal, VF or asystole."""
    accepted: Flags
    mean_rr_ms: float | None
    """Of the sound cycles."""


def find_cycles(r_peaks_s: Floats, spoilt: Spans = (), tolerance_percent: float = 10.0) -> Cycles:
    rr_ms = np.diff(r_peaks_s) * 1000
    sound = ~touching(r_peaks_s[:-1], r_peaks_s[1:], spoilt)
    if not sound.any():
        return Cycles(r_peaks_s, rr_ms, sound, sound, None)
    mean_ms = float(rr_ms[sound].mean())
    near = np.abs(rr_ms / mean_ms - 1) <= tolerance_percent / 100 + ROUNDING
    return Cycles(r_peaks_s, rr_ms, sound, sound & near, mean_ms)


class Phases(NamedTuple):
    """One value for each time. Outside every cycle they are NaN, and not accepted."""

    cycle: Floats
    rr_ms: Floats
    phase: Floats
    frame: Floats
    accepted: Flags


def find_phases(times_s: Floats, cycles: Cycles, frames: int = 8) -> Phases:
    """A cycle that is not sound may hide beats, so its times have no phase."""
    index = np.searchsorted(cycles.r_peaks_s, times_s + ROUNDING) - 1
    inside = (index >= 0) & (index < len(cycles.rr_ms))
    index = np.where(inside, index, -1)
    rr_ms = np.append(np.where(cycles.sound, cycles.rr_ms, np.nan), np.nan)[index]
    phase = np.maximum((times_s - np.append(cycles.r_peaks_s, np.nan)[index]) * 1000 / rr_ms, 0)
    frame = np.minimum(np.floor(phase * frames + ROUNDING), frames - 1)
    return Phases(np.where(inside, index, np.nan), rr_ms, phase, frame, np.append(cycles.accepted, False)[index])


def in_breath(times_s: Floats, breaths: Sequence[Breath], rate_hz: float, gaps: Spans = ()) -> Floats:
    """1 in a breath, 0 at rest, and NaN where that is not known."""
    if not breaths:
        return np.full(len(times_s), np.nan)
    starts_s = np.array([breath.sample for breath in breaths]) / rate_hz
    moving = np.array([breath.phase == "breath" for breath in breaths])
    ends_s = np.append(starts_s[1:], starts_s[-1] + (breaths[-1].rest_ms or 0) / 1000)
    known = np.append(moving[1:] != moving[:-1], True) & ~touching(starts_s, ends_s, gaps)
    for alike in (moving, ~moving):
        if alike.any():
            known &= ~alike | (ends_s - starts_s <= LONGEST_IN_MEDIANS * np.median((ends_s - starts_s)[alike]))
    index = np.searchsorted(starts_s, times_s, "right") - 1
    return np.where((index >= 0) & known[index] & (times_s < ends_s[index]), moving[index], np.nan)


def variation_percent(intervals: Floats) -> float | None:
    """The standard deviation over the mean."""
    return float(100 * intervals.std(ddof=1) / intervals.mean()) if len(intervals) > 1 and intervals.any() else None
