"""Confirmed beats from one lead: learning, gaps and the choice of species, around any beat method."""

from collections import deque
from math import isfinite, log

import numpy as np
from numpy.typing import ArrayLike

from cardioloop.ecg.events import Beat
from cardioloop.ecg.filters import HUMAN, samples_in, speed, unbroken_runs
from cardioloop.ecg.history import History
from cardioloop.ecg.methods import BEAT_METHODS, BeatMethod
from cardioloop.ecg.survey import Activity, survey
from cardioloop.ecg.waves import Waves
from cardioloop.errors import UserError, suggest
from cardioloop.species import AUTO, Species, find_species

LOWEST_RATE_HZ = 50.0
HISTORY_S = 12.0
SURVEY_S = 6.0
# All work is done at fixed sample counts, a tenth of a second apart, so the cuts between blocks cannot matter.
STEPS_A_SECOND = 10
STEPS_A_SURVEY = 5
STEPS_A_REVIEW = 40
REVIEWS_TO_AGREE = 3


def _misfit(seen: Species, stated: Species) -> bool:
    return abs(log(speed(seen) / speed(stated))) > log(1.8)


class BeatDetector:
    """Push samples in any unit and in blocks of any size. A gap is NaN."""

    def __init__(self, rate: float, species: str = AUTO, method: str = "pan-tompkins") -> None:
        if not (isfinite(rate) and rate >= LOWEST_RATE_HZ):
            raise UserError(f"An ECG needs {LOWEST_RATE_HZ:g} samples a second or more, not {rate:g}. Check the rate.")
        if method not in BEAT_METHODS:
            raise UserError(f"There is no beat method {method!r}. {suggest(method, BEAT_METHODS)}")
        self.rate_hz = float(rate)
        self.step = int(rate / STEPS_A_SECOND)
        self.history = History(int(HISTORY_S * rate))
        self.species = find_species(species)
        """The one in use. With `auto`, None until a heart is seen."""
        self.likelier_species: Species | None = None
        """Set while the signal keeps contradicting the stated species."""
        self.run_start = 0
        """The first sample after the latest gap."""
        self.lessons = 0
        """How often the levels have been learnt afresh."""
        self._stated = self._settled = self.species is not None
        self._build = BEAT_METHODS[method]
        self._method: BeatMethod | None = None
        self._waves = Waves(rate, self.species or HUMAN)
        self._reviews: deque[Activity | None] = deque(maxlen=REVIEWS_TO_AGREE)
        self._complexes: deque[int] = deque()
        self._last_r: int | None = None
        self._last_complex = 0
        self._done = 0

    @property
    def learning(self) -> bool:
        """Whether it is waiting for a heart to set its levels by."""
        return self._method is None

    def push(self, samples: ArrayLike) -> list[Beat]:
        """The beats confirmed by these samples. Those of the first seconds come once the levels are learnt."""
        lead = np.asarray(samples, dtype=np.float64)
        if lead.ndim != 1:
            raise UserError(f"Push one lead as a 1-D array, such as samples[:, 0], not the shape {lead.shape}.")
        beats = []
        while len(lead):
            room = self.step - self.history.end % self.step
            self.history.append(lead[:room])
            lead = lead[room:]
            if self.history.end % self.step == 0:
                beats += self._advance()
                self._reconsider(self._done // self.step)
                beats += self._measure(self._done, self._done - self._waves.after)
        return beats

    def flush(self) -> list[Beat]:
        """The beats still held back at the end of the signal."""
        return self._advance() + self._end_run(self._done)

    def _advance(self) -> list[Beat]:
        first, self._done = self._done, self.history.end
        samples = self.history.between(first, self._done)
        beats = []
        for start, end, present in unbroken_runs(samples):
            if not present:
                beats += self._end_run(first + start)
                self.run_start, self._last_r = first + end, None
                if self._method:
                    self._method.restart(self.run_start)
            elif self._method and end > start:
                self._note(self._method.push(samples[start:end]))
        return beats

    def _note(self, complexes: list[int]) -> None:
        self._complexes += complexes
        self._last_complex = max([self._last_complex, *complexes])

    def _end_run(self, end: int) -> list[Beat]:
        if self._method is None:
            self._learn_if_beating(end)
        if self._method:
            self._note(self._method.flush())
        return self._measure(end, end)

    def _reconsider(self, step: int) -> None:
        if step % STEPS_A_SURVEY:
            return
        silent_s = (self._done - self._last_complex) / self.rate_hz
        if self._method is None or silent_s > 2.5 / speed(self.species or HUMAN):
            self._learn_if_beating(self._done)
        elif step % STEPS_A_REVIEW == 0:
            self._review()

    def _unexplained(self) -> int:
        """The first sample past the latest beat's T wave."""
        past_beat = self._last_complex + self._waves.after // 2 if self._last_complex else 0
        return max(self.run_start, past_beat, self.history.oldest)

    def _learn_if_beating(self, end: int) -> None:
        start = max(self._unexplained(), end - int(SURVEY_S * self.rate_hz))
        if activity := survey(self.history.between(start, end), self.rate_hz):
            if not self._settled or self.species is None:
                self.species, self._settled = activity.species, activity.organised
            if self._stated and activity.organised:
                self.likelier_species = activity.species if _misfit(activity.species, self.species) else None
            self._learn(self.species, start, end)

    def _learn(self, species: Species, start: int, end: int) -> None:
        """Set the levels from this span, then go back for the beats that were missed meanwhile."""
        resume = min(self._unexplained(), end)
        self.species = species
        if self._waves.species != species:
            self._waves = Waves(self.rate_hz, species)
        self._method = self._build(self.rate_hz, species, self.history.between(start, end))
        self._method.restart(resume)
        if resume < end:
            self._note(self._method.push(self.history.between(resume, end)))
        self._reviews.clear()
        self.lessons += 1

    def _review(self) -> None:
        """Check that there is still a heart, and that it still suits the species."""
        start = max(self.run_start, self._done - int(SURVEY_S * self.rate_hz))
        if self.species is None or self._done - start < SURVEY_S * self.rate_hz / 2:
            return
        latest = survey(self.history.between(start, self._done), self.rate_hz)
        self._reviews.append(latest)
        if not any(self._reviews):
            # The levels were learnt from a chance pattern, or followed a fading signal down into the noise.
            self._method = None
        if latest is None or not latest.organised:
            return
        seen = [review.species for review in self._reviews if review and review.organised]
        if self._stated:
            misfit = all(_misfit(species, self.species) for species in seen)
            self.likelier_species = latest.species if misfit else None
        elif latest.species != self.species and (not self._settled or seen.count(latest.species) == REVIEWS_TO_AGREE):
            self._learn(latest.species, start, self._done)
        self._settled = True

    def _measure(self, end: int, ready: int) -> list[Beat]:
        """Make beats of the complexes up to `ready`, from the samples before `end`."""
        beats = []
        while self._complexes and self._complexes[0] <= ready:
            near = max(self._complexes.popleft(), self.run_start)
            first = max(near - self._waves.before, self.run_start, self.history.oldest)
            wave = self.history.between(first, min(near + self._waves.after, end))
            if not first <= near < first + len(wave):
                continue
            r, sign = self._waves.r_peak(wave, near - first)
            rr = None if self._last_r is None else first + r - self._last_r
            cut_off = r in (0, len(wave) - 1)
            too_soon = rr is not None and rr < samples_in(0.75 * (self.species or HUMAN).refractory_ms, self.rate_hz)
            if not (cut_off or too_soon):
                self._last_r = first + r
                beats.append(self._waves.beat(sign * wave, r, first + r, rr))
        return beats
