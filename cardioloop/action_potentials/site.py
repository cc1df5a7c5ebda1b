"""One recording site: finds its upstrokes, and hands each finished beat to be measured."""

from typing import NamedTuple

import numpy as np

from cardioloop.action_potentials.capture import Pulses
from cardioloop.action_potentials.series import Series
from cardioloop.action_potentials.settings import MapSettings
from cardioloop.action_potentials.survey import APART_MS, Survey, survey
from cardioloop.action_potentials.trace import Trace, stride_at
from cardioloop.action_potentials.upstroke import AFTER_MS, BEFORE_MS, Upstroke, time_upstroke
from cardioloop.ecg.filters import samples_in
from cardioloop.ecg.history import History
from cardioloop.events import Event

HISTORY_MS = 6000.0
SURVEY_MS = 4000.0
LONGEST_BEAT_MS = 4000.0
LOOKAHEAD_MS = 45.0
DOME_MS = 60.0
# As shares of a typical upstroke's step.
LEAST_STEP, SURE_STEP = 0.3, 0.65
OVER_NOISE = 0.7
"""Once beats are known, the share of a clear step that is enough."""
SHRINKING = 0.7
"""The most that the typical step can fall from one survey to the next, so a pause does not turn humps into beats."""
SURVEYS_TO_TURN = 3
SIGNS = {"auto": None, "positive": 1, "negative": -1}


class Onset(NamedTuple):
    """A beat that has begun."""

    upstroke: Upstroke
    cycle_ms: float | None
    paced: bool


class Site:
    """Its caller appends to `history`, and calls `survey` and `scan` at fixed sample counts."""

    def __init__(self, rate_hz: float, channel: int, settings: MapSettings, pulses: Pulses) -> None:
        self._rate_hz, self._channel, self._settings, self._pulses = rate_hz, channel, settings, pulses
        self.history = History(self._count(HISTORY_MS) + stride_at(rate_hz))
        self.series = Series(channel, settings)
        self.found: Survey | None = None
        self.scanned = 0
        """Every upstroke before this sample is known."""
        self._clear_step = 0.0
        self._doubts = 0
        self._gap = -1
        self._last: Upstroke | None = None
        self._open: Onset | None = None

    def latest(self, duration_ms: float, sign: int) -> Trace:
        return self._trace(self.history.end - self._count(duration_ms), self.history.end, sign)

    def survey(self) -> list[Event]:
        """Follow the size and polarity of the beats. A change of polarity ends the beat in hand."""
        trace, known = self.latest(SURVEY_MS, 1), self.found
        seen, self._clear_step = survey(trace, SIGNS[self._settings.polarity]), trace.clear_step
        if not seen or not known:
            self.found = seen or known
            return []
        if seen.sign == known.sign:
            least = known.step * (SHRINKING if seen.beats > 1 else 1)
            self.found, self._doubts = seen._replace(step=max(seen.step, least)), 0
            return []
        self._doubts += seen.beats > 1
        if self._doubts < SURVEYS_TO_TURN and seen.step * LEAST_STEP < known.step:
            return []
        events = self._close(None, cut_short=True)
        self.found, self._doubts, self._last = seen, 0, None
        self.series = Series(self._channel, self._settings)
        return events

    def scan(self, ended: bool = False) -> tuple[list[Onset], list[Event]]:
        """The beats that have begun since the last scan, and the measures of those that have ended."""
        end, margin = self.history.end, self._count(LOOKAHEAD_MS)
        self.scanned = max(self.scanned, end - self._count(SURVEY_MS + 2 * LOOKAHEAD_MS))
        if not self.found:
            return [], []
        trace = self._trace(self.scanned - self._count(BEFORE_MS), end, self.found.sign)
        until = end if ended else end - margin
        gaps = trace.first + trace.stride * np.flatnonzero(np.isnan(trace.means))
        onsets, events = [], []
        for edge in self._edges(trace, until, self.found.step):
            upstroke = time_upstroke(trace, edge)
            self._gap = int(gaps[gaps < upstroke.at].max(initial=self._gap))
            last = self._last if self._last and self._last.at > self._gap else None
            if last and self._is_part_of(last, upstroke, float(trace.steps[edge]) / self.found.step):
                continue
            events += self._close(upstroke if last else None, cut_short=not last)
            cycle_ms = trace.ms(upstroke.at - last.at) if last else None
            paced = upstroke.after_artefact or self._pulses.before(upstroke.at) is not None
            self._last, self._open = upstroke, Onset(upstroke, cycle_ms, paced)
            onsets.append(self._open)
        self.scanned, self._gap = until, int(gaps[gaps < until].max(initial=self._gap))
        if self._open:
            cut_short = ended or self._gap > self._open.upstroke.at
            if cut_short or until - self._open.upstroke.at > self._count(LONGEST_BEAT_MS):
                events += self._close(None, cut_short)
        return onsets, events

    def _edges(self, trace: Trace, until: int, typical: float) -> list[int]:
        """The points where the step is largest, unless a far larger one follows, as an upstroke does its artefact."""
        steps = np.nan_to_num(trace.steps)
        points = np.flatnonzero(steps > max(LEAST_STEP * typical, OVER_NOISE * self._clear_step))
        places = trace.first + points * trace.stride
        apart, after = trace.points(0.75 * APART_MS), trace.points(AFTER_MS)
        return [
            point
            for point in points[(places >= self.scanned) & (places < until)].tolist()
            if steps[point] > steps[max(point - apart, 0) : point].max(initial=0)
            and steps[point] >= steps[point : point + apart].max()
            and steps[point] >= SURE_STEP * steps[point : point + after].max()
        ]

    def _is_part_of(self, last: Upstroke, edge: Upstroke, share: float) -> bool:
        """Whether an edge is the dome or an early afterdepolarisation of the last beat."""
        since = edge.at - last.at
        if since < self._count(APART_MS) or edge.rest_end < last.top:
            return True
        depolarised = edge.foot > last.foot + 0.3 * last.height and since < self._count(LONGEST_BEAT_MS)
        return share < SURE_STEP and (depolarised or since < self._count(DOME_MS))

    def _close(self, following: Upstroke | None, cut_short: bool) -> list[Event]:
        if not self._open or not self.found:
            return []
        (upstroke, cycle_ms, paced), self._open, sign = self._open, None, self.found.sign
        end = following.top + self._count(AFTER_MS) if following else max(self.scanned, upstroke.top + 1)
        trace = self._trace(int(upstroke.at) - self._count(2 * AFTER_MS), end + stride_at(self._rate_hz), sign)
        if not following and self._gap > upstroke.at:
            trace = self._trace(trace.first, self._gap + trace.stride, sign)
        return self.series.add(
            trace, upstroke, following, cut_short=cut_short, polarity=sign, cycle_ms=cycle_ms, paced=paced
        )

    def _trace(self, start: int, end: int, sign: int) -> Trace:
        return Trace.cut(self.history, self._rate_hz, (start, end), sign, self._pulses.between(start, end))

    def _count(self, duration_ms: float) -> int:
        return samples_in(duration_ms, self._rate_hz)
