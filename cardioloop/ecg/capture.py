"""What each pacing pulse did: nothing, or capture of the His bundle or of muscle. See docs/methods/capture.md."""

import math
from bisect import bisect_left, insort
from collections import Counter, deque
from dataclasses import replace

import numpy as np

from cardioloop.ecg.events import Beat, Capture
from cardioloop.ecg.evoked import Complex, Stretch
from cardioloop.ecg.filters import HUMAN
from cardioloop.ecg.history import History
from cardioloop.ecg.own_beats import OwnBeats
from cardioloop.species import Species

# Lengths are in units of the species' QRS.
SHORTEST_LAG, SHORTEST_HIS_LAG, LONGEST_MUSCLE_LAG, LONGEST_LAG = 0.08, 0.36, 0.7, 1.5
LONGEST_LAG_OF_PR = 0.7
"""The longest lag where that is more: a rodent's HV interval is longer than its QRS."""
LAG_TOLERANCE = 0.05
WIDE = 1.15
"""With no own beat to compare with. The steep part of a narrow QRS measures about 0.8."""
WIDER, FRAGMENT = 1.3, 0.7
ALIKE, SAME = 0.9, 0.96
"""Correlations. Noise can lengthen a complex, so one that is the same is not called wide."""
SURELY_REFRACTORY = 0.8
LEAST_STEEPNESS = 0.22
"""Against the heart's own QRS."""
NOT_A_QRS = 0.12
"""Own beats this flat beside the paced ones were P waves or noise, as in a standstill."""
LONGEST_QT = 1.4
SILENT_CYCLES = 3.0
PULSES_IN_MAJORITY = 5
PACING_ENDS_S = 2.0
UNREADABLE = ("lead-off", "gap")


class CaptureJudge:
    """Judges each pulse once its T wave has passed, from the samples up to a point that the pulse fixes."""

    def __init__(self, rate_hz: float, history: History) -> None:
        self._rate_hz = rate_hz
        self._history = history
        self._species: Species | None = None
        self._own = OwnBeats(self._samples(HUMAN.qrs_ms))
        self._blanks: list[tuple[int, int]] = []
        self._waiting: list[int] = []
        self._recent: deque[Capture] = deque(maxlen=PULSES_IN_MAJORITY)
        self._lags: deque[float | None] = deque(maxlen=3)
        self._proven_lag: float | None = None
        self._paced: deque[tuple[int, int]] = deque(maxlen=64)
        self._coincident: deque[tuple[int, int]] = deque(maxlen=64)
        self._last_was_own = False

    @property
    def next_due(self) -> float:
        """How many samples must have come for the next verdict."""
        if not self._waiting:
            return math.inf
        return self._waiting[0] + math.ceil(self._longest_lag + self._samples(LONGEST_QT * self._animal.qt_ms))

    @property
    def _animal(self) -> Species:
        return self._species or HUMAN

    @property
    def _longest_lag(self) -> float:
        return self._samples(max(LONGEST_LAG * self._animal.qrs_ms, LONGEST_LAG_OF_PR * self._animal.pr_ms))

    def note_stimulus(self, sample: int, blanked: int) -> None:
        del self._blanks[: bisect_left(self._blanks, (self._history.oldest, 0))]
        insort(self._blanks, (sample, sample + blanked))
        insort(self._waiting, sample)

    def set_species(self, species: Species | None) -> None:
        if species is not self._species:
            self._species, self._own = species, OwnBeats(self._samples((species or HUMAN).qrs_ms))

    def label(self, beat: Beat) -> Beat:
        """Label a beat by what the pulse before it did, and learn from one that no pulse came near."""
        if any(onset <= beat.sample <= end for onset, end in self._paced):
            beat = replace(beat, label="paced")
        elif beat.label == "paced" and any(onset <= beat.sample <= end for onset, end in self._coincident):
            beat = replace(beat, label="normal")
        reach = self._own.reach
        near = self._pulses_between(beat.sample - self._longest_lag - reach, beat.sample + reach)
        own = beat.label != "paced" and beat.usable and not near
        wave = self._history.between(beat.sample - reach, beat.sample + reach + 1)
        if own and len(wave) == 2 * reach + 1 and np.isfinite(wave).all():
            cycle = self._samples(beat.rr_ms) if beat.rr_ms and self._last_was_own else None
            self._own.add(wave, cycle, beat.label == "ventricular")
        self._last_was_own = own
        return beat

    def due(self, vf: bool, quality: str, ended: bool = False) -> list[Capture]:
        """The verdicts whose samples have arrived, or all that are left once the signal has `ended`."""
        verdicts = []
        while self._waiting and (ended or self.next_due <= self._history.end):
            pulse, lag = self._waiting.pop(0), None
            verdict = Capture(pulse, "unknown")
            if not vf and quality not in UNREADABLE and (stretch := self._stretch(pulse)):
                verdict, lag = self._judge(pulse, *stretch)
            self._lags.append(lag)
            if self._recent and pulse - self._recent[-1].sample > self._pause():
                self._recent.clear()
            self._recent.append(verdict)
            verdicts.append(verdict)
        return verdicts

    def majority(self) -> str | None:
        """The commonest of the last verdicts, the later in a tie. None when pacing has stopped."""
        now = self._history.end
        if not self._recent or not self._pulses_between(now - self._pause(), now):
            return None
        if now - self._recent[-1].sample > 2 * self._pause():
            return None
        return Counter(verdict.capture for verdict in reversed(self._recent)).most_common(1)[0][0]

    def _pause(self) -> float:
        return PACING_ENDS_S * self._rate_hz

    def _samples(self, duration_ms: float) -> float:
        return duration_ms * self._rate_hz / 1000

    def _ms(self, samples: float) -> float:
        return round(1000 * samples / self._rate_hz, 2)

    def _pulses_between(self, start: float, end: float) -> list[tuple[int, int]]:
        return self._blanks[bisect_left(self._blanks, (start, 0)) : bisect_left(self._blanks, (end, 0))]

    def _stretch(self, pulse: int) -> tuple[Stretch, int] | None:
        """The signal around a pulse and its first sample, or None if the place of its QRS is missing."""
        cycle, _ = self._own.cycle() or (60 * self._rate_hz / self._animal.rate_bpm, 0)
        first = max(pulse - round(SILENT_CYCLES * cycle), self._history.oldest)
        samples = self._history.between(first, self._history.end).copy()
        needed = math.ceil(self._longest_lag + self._own.qrs)
        if pulse < first or np.isfinite(samples[pulse - first :][:needed]).sum() < needed:
            return None
        for start, end in self._pulses_between(first, self._history.end):
            samples[start - first : end - first] = np.nan
        return (Stretch(samples, self._own.qrs), first) if np.isfinite(samples).sum() > needed / 2 else None

    def _judge(self, pulse: int, stretch: Stretch, first: int) -> tuple[Capture, float | None]:
        """The verdict, and the lag of whatever QRS followed the pulse."""
        own, qrs, at = self._own.shape(), self._own.qrs, pulse - first
        noise = stretch.noise(self._rate_hz)
        steepest = float(np.abs(stretch.slope).max())
        if own and own.qrs.steepness < NOT_A_QRS * steepest:
            own = None
        steepest = own.qrs.steepness if own else steepest
        least = max(noise, LEAST_STEEPNESS * steepest)
        found = self._beats_among(stretch.complexes(least))
        before = [other for other in found if other.core <= at]
        if len(before) > 1 and before[-1].end <= at:
            clear = stretch.without_t_wave(before[-2], before[-1], at, at + round(2.5 * qrs))
            found = self._beats_among(clear.complexes(least)) if clear else found
        after = [other for other in found if other.core > at]
        if not after or after[0].onset > at + self._longest_lag or self._belongs_to_another(pulse, first, after[0]):
            return Capture(pulse, "unknown" if own and noise > 0.6 * steepest else "none"), None
        if self._species is None:
            return Capture(pulse, "unknown"), None

        evoked = after[0]
        onset, likeness = float(evoked.onset), None
        if own and (fit := self._fit(stretch, evoked)):
            likeness = fit[0]
        wide = evoked.width > 1 + (WIDER * own.qrs.width if own else WIDE * qrs)
        wide = wide and (likeness or 0) < SAME
        alike = not wide and (likeness is None or likeness >= ALIKE)
        if alike and own and fit:
            onset = fit[1]
        lag = onset - at
        last = before[-1] if before else None
        under_way = (lag if alike else evoked.core - at) < SHORTEST_LAG * qrs or (last and last.end > evoked.onset)
        span = (first + evoked.onset, first + evoked.end)
        if alike and own and not own.ventricular:
            self._coincident.append(span)
        # Blanking can hide most of a small animal's own QRS, and leave a piece that looks like nothing else.
        if under_way or (own and not own.ventricular and evoked.width < FRAGMENT * own.qrs.width):
            return Capture(pulse, "none"), None
        if (not wide or lag > LONGEST_MUSCLE_LAG * qrs) and not self._caused(stretch, onset, lag, last):
            return Capture(pulse, "none"), lag

        his = alike and lag >= SHORTEST_HIS_LAG * qrs and not (own and own.ventricular)
        self._paced.append(span)
        limit = min(round(onset + self._samples(LONGEST_QT * self._species.qt_ms)), len(stretch.samples))
        limit = min(limit, after[1].onset) if len(after) > 1 else limit
        # After a rodent's J wave, the T wave of one beat is too shallow to measure.
        t_end = None if alike and self._species.j_wave else stretch.t_end(evoked.end, limit)
        return Capture(
            pulse,
            "his" if his else "muscle",
            self._ms(lag) if lag > 0 else None,
            self._ms(evoked.width),
            None if t_end is None else self._ms(t_end - onset),
            None if likeness is None else round(likeness, 3),
        ), lag

    def _beats_among(self, found: list[Complex]) -> list[Complex]:
        """Of two complexes closer than the ventricle can beat, the flatter is a P wave, a T wave or noise."""
        reach = self._samples(SURELY_REFRACTORY * self._animal.refractory_ms)
        return [
            one
            for one in found
            if not any(abs(other.core - one.core) < reach and other.steepness > one.steepness for other in found)
        ]

    def _belongs_to_another(self, pulse: int, first: int, evoked: Complex) -> bool:
        """In a fast train a QRS follows several pulses. It counts for the last that could have caused it."""
        core = first + evoked.core
        taken = bool(self._paced) and core < self._paced[-1][1]
        return taken or bool(self._pulses_between(pulse + 1, core - 0.25 * self._own.qrs))

    def _fit(self, stretch: Stretch, qrs: Complex) -> tuple[float, float] | None:
        """A complex's likeness to the heart's own, and its onset if it is one of those."""
        if not (own := self._own.shape()):
            return None
        start, slack = qrs.core - own.qrs.core, math.ceil(0.6 * self._own.qrs)
        fit = stretch.match(own.template, start - slack, start + slack)
        return fit and (fit[0], fit[1] + own.qrs.onset)

    def _caused(self, stretch: Stretch, onset: float, lag: float, last: Complex | None) -> bool:
        """Whether a QRS that the heart could have made by itself is tied to the pulse, and not to its own rhythm."""
        tolerance = max(LAG_TOLERANCE * self._own.qrs, 1.2)
        steady = [other is not None and abs(other - lag) <= tolerance for other in self._lags]
        repeated = bool(steady) and steady[-1]
        known = self._proven_lag is not None and abs(self._proven_lag - lag) <= tolerance
        if own_cycle := self._own.cycle():
            cycle, waver = own_cycle
            fit = self._fit(stretch, last) if last else None
            after_own = fit is not None and fit[0] >= ALIKE
            interval = onset - (fit[1] if fit and after_own else last.onset if last else -math.inf)
            early = interval < cycle - max((0.04 if after_own else 0.15) * cycle, 5 * waver)
            off_time = abs(interval - cycle) > max(0.015 * cycle, 3 * waver)
            # A heart that wavers cannot keep one lag for four beats by chance.
            locked = sum(steady) == 3 and waver > tolerance
            caused = early or last is None or locked or (off_time and (repeated or known))
        else:
            caused = repeated or known or (last is None and onset > 2 * self._samples(LONGEST_QT * HUMAN.qt_ms))
        if caused and repeated:
            self._proven_lag = lag
        return caused
