"""One verdict on the rhythm, from the wave's shape, the beats and the signal's quality."""

from collections import deque
from collections.abc import Iterable
from itertools import pairwise, takewhile
from statistics import median_low

from cardioloop.ecg.events import Beat
from cardioloop.ecg.filters import HUMAN, speed
from cardioloop.ecg.history import History
from cardioloop.ecg.rhythm.hilbert import Hilbert
from cardioloop.ecg.rhythm.shape import Shape
from cardioloop.ecg.rhythm.wave import time_scale
from cardioloop.errors import UserError, suggest
from cardioloop.species import Species

METHODS = ("shape", "hilbert")
DEFAULT_METHOD = "shape"

BEATS_IN_RATE = 8
FEWEST_INTERVALS = 3
BEATS_IN_VT = 4
RATE_HYSTERESIS = 0.04
ASYSTOLE_S, SHORTEST_ASYSTOLE_S = 4.0, 1.5
FIRST_BEAT_S = 7.0
# Against the size of the wave while the heart was active.
SILENT_SHARE = 0.15
# Typical delays of the verdicts on the wave's shape, in a human's seconds.
SHAPE_DELAY_S = 3.0
SPOILT = ("noise", "hum", "lead-off", "clipped")


class RhythmJudge:
    """`threshold` is d0 of the `hilbert` method. After a verdict, `onset` is the sample at which that rhythm began."""

    def __init__(self, rate_hz: float, history: History, method: str = DEFAULT_METHOD, threshold: float = 0.15) -> None:
        if method not in METHODS:
            raise UserError(f"There is no VF method {method!r}. {suggest(method, METHODS)}")
        self._rate_hz = rate_hz
        self._history = history
        self._shape = Shape(rate_hz, history)
        self._hilbert = Hilbert(rate_hz, history, threshold) if method == "hilbert" else None
        self._beats: deque[Beat] = deque(maxlen=BEATS_IN_RATE)
        self._verdict = "unknown"
        self._active_rms = 0.0
        # Beats arrive late, so a silence is timed from the news of the last activity and dated from the activity.
        self._heard = self._active = self._fibrillated = self._resumed = history.end
        self.onset = history.end

    def add(self, beats: Iterable[Beat]) -> None:
        for beat in beats:
            if beat.sample >= self._fibrillated:
                self._beats.append(beat)
                self._heard, self._active = self._history.end, beat.sample

    def judge(self, species: Species | None, quality: str = "good") -> str:
        """`sinus`, `bradycardia`, `tachycardia`, `vt`, `vf`, `asystole`, `noise` or `unknown`."""
        self._shape.update(species)
        verdict = self._decide(species, quality)
        if verdict != self._verdict:
            self.onset = max(self.onset, self._date(verdict, species or HUMAN))
            if verdict != "unknown":
                self.onset = max(self.onset, self._resumed)
            self._verdict = verdict
        return verdict

    def _decide(self, species: Species | None, quality: str) -> str:
        now, animal = self._history.end, species or HUMAN
        if self._hilbert.fibrillating(species) if self._hilbert else self._shape.vf:
            self._beats.clear()
            self._fibrillated = self._heard = now
            self._active = max(1, self._seen_by_shape(animal))
            self._active_rms = self._active_rms or self._shape.rms
            return "vf"
        if self._shape.missing_s * speed(animal) > 0.5:
            self._heard = self._active = now
            if self._shape.missing_s < 1:
                return self._verdict
            # The rhythm after the gap must be neither judged nor dated by the beats before it.
            self._beats.clear()
            self._resumed = now
            return "unknown"
        rate_bpm = self._rate_bpm()
        if quality != "noise" and self._ventricular(animal, rate_bpm):
            if self._shape.vt:
                self._heard = now
            if not self._silent(animal):
                return "vt"
        if self._silent(animal):
            self._beats.clear()
            collapsed = self._shape.rms < SILENT_SHARE * self._active_rms and quality != "lead-off"
            return "noise" if quality in SPOILT and not collapsed else "asystole"
        if quality in ("noise", "lead-off") or (quality in SPOILT and rate_bpm is None):
            # A heart that has just stopped leaves only the amplifier's noise.
            return self._verdict if self._shape.rms < SILENT_SHARE * self._active_rms else "noise"
        if rate_bpm is None or species is None or (self._shape.doubtful and self._verdict == "unknown"):
            return "unknown"
        if now - self._heard < 0.25 * self._rate_hz:
            self._active_rms += 0.1 * (self._shape.rms - self._active_rms)
        return self._by_rate(species, self._underlying_bpm() or rate_bpm)

    def _silent(self, species: Species) -> bool:
        limit_s = max(ASYSTOLE_S / speed(species), SHORTEST_ASYSTOLE_S) if self._active else FIRST_BEAT_S
        return self._history.end - self._heard > limit_s * self._rate_hz

    def _rate_bpm(self, count: int = BEATS_IN_RATE) -> float | None:
        """The mean without the longest and shortest intervals, which a pause or an ectopic beat would be."""
        intervals = sorted(beat.rr_ms for beat in list(self._beats)[-count:] if beat.rr_ms)
        if len(intervals) < FEWEST_INTERVALS:
            return None
        return 60_000 * (len(intervals) - 2) / sum(intervals[1:-1])

    def _underlying_bpm(self) -> float | None:
        """The rate between normal beats, leaving out ectopic ones and their pauses."""
        intervals = [b.rr_ms for a, b in pairwise(self._beats) if b.rr_ms and a.label == b.label == "normal"]
        return 60_000 / median_low(intervals) if len(intervals) > 1 else None

    def _ventricular(self, species: Species, rate_bpm: float | None) -> bool:
        """Wide, fast and not paced: by the wave's shape, or by the labels of the last beats."""
        labels = [beat.label for beat in self._beats]
        if labels.count("paced") > len(labels) / 2:
            return False
        slowest_bpm = species.tachycardia_bpm
        if not self._shape.scale_trusted:
            slowest_bpm = max(HUMAN.tachycardia_bpm, 1.1 * species.rate_bpm)
        if self._shape.vt and (rate_bpm is None or rate_bpm > slowest_bpm):
            return True
        run = labels[-BEATS_IN_VT:].count("ventricular") == BEATS_IN_VT
        return run and (self._rate_bpm(BEATS_IN_VT - 1) or 0) > species.tachycardia_bpm

    def _by_rate(self, species: Species, rate_bpm: float) -> str:
        """A rate must pass a limit by a margin to leave bradycardia or tachycardia."""
        if rate_bpm < species.bradycardia_bpm * (1 + RATE_HYSTERESIS if self._verdict == "bradycardia" else 0.99):
            return "bradycardia"
        if rate_bpm > species.tachycardia_bpm * (1 - RATE_HYSTERESIS if self._verdict == "tachycardia" else 1.01):
            return "tachycardia"
        return "sinus"

    def _seen_by_shape(self, species: Species) -> int:
        return self._history.end - round(SHAPE_DELAY_S / time_scale(species) * self._rate_hz)

    def _date(self, verdict: str, species: Species) -> int:
        now = self._history.end
        by_shape = self._seen_by_shape(species)
        if verdict == "unknown" and self._resumed == now:
            return now - round(min(self._shape.missing_s * self._rate_hz, now))
        if verdict == "vf" or self._verdict == "vf":
            return by_shape
        if verdict == "asystole":
            return self._active
        if verdict == "vt":
            run = [*takewhile(lambda beat: beat.label == "ventricular", reversed(self._beats))]
            return run[-1].sample if len(run) >= BEATS_IN_VT else by_shape
        if verdict in ("noise", "unknown") or not self._beats:
            return now
        # A mean rate crosses its limit when about half of its beats have changed.
        changed_rate = self._verdict in ("sinus", "bradycardia", "tachycardia", "vt")
        return self._beats[len(self._beats) // 2 if changed_rate else 0].sample
