"""Confirmed beats from one lead: learning, gaps and the choice of species, around any beat method."""

from collections.abc import Callable
from itertools import repeat
from math import isfinite, log, nan
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from cardioloop.ecg.beats.best_path import BestPath
from cardioloop.ecg.beats.pan_tompkins import PanTompkins
from cardioloop.ecg.beats.survey import SURE_S, Activity, glimpse, survey
from cardioloop.ecg.beats.watch import PERIOD_S, Watch
from cardioloop.ecg.filters import speed, unbroken_runs
from cardioloop.errors import UserError, suggest
from cardioloop.species import AUTO, Species, find_species
from cardioloop.stream import Floats

LOWEST_RATE_HZ = 50.0
KEPT_S = 13.0
LOOK_BACK_S = 12.0
SURVEY_S = 6.0
GLIMPSE_S = 0.8
CHUNK = 65536
REVIEWS_TO_AGREE = 3


class Detection(NamedTuple):
    """One beat."""

    sample: int
    """The R peak."""
    rr_ms: float | None
    """None for the first beat, and the first after a gap."""
    confirmed: int
    """How many samples had been pushed when it became known, were they pushed one by one."""
    species: Species


class BeatMethod(Protocol):
    """Built from the rate, the species and a few seconds that hold a heart."""

    def restart(self, sample: int) -> None:
        """Keep the levels, and begin an unbroken run at this sample."""

    def advance(self, raw: Floats, base: int, last: bool) -> Floats:
        """Go on through the run, of which `raw` starts at sample `base`. Rows of R peak, confirmed and contrast."""


DEFAULT_METHOD = "best-path"
METHODS: dict[str, Callable[[float, Species, Floats], BeatMethod]] = {
    DEFAULT_METHOD: BestPath,
    "pan-tompkins": PanTompkins,
}


class BeatDetector:
    """Push samples in any unit and in blocks of any size. A gap is NaN."""

    def __init__(self, rate: float, species: str = AUTO, method: str = DEFAULT_METHOD) -> None:
        if not (isfinite(rate) and rate >= LOWEST_RATE_HZ):
            raise UserError(f"An ECG needs {LOWEST_RATE_HZ:g} samples a second or more, not {rate:g}. Check the rate.")
        if method not in METHODS:
            raise UserError(f"There is no beat method {method!r}. {suggest(method, METHODS)}")
        self.rate_hz = float(rate)
        self.species = find_species(species)
        """The one in use. With `auto`, None until a heart is seen."""
        self.likelier_species: Species | None = None
        """Set while the signal contradicts the stated species."""
        self.lessons = 0
        """How often the levels have been learnt afresh."""
        self._stated = self.species is not None
        self._build = METHODS[method]
        self._method: BeatMethod | None = None
        self._watch = Watch(self.rate_hz)
        self._qrs_ms: float | None = None
        self._dissent: list[Species] = []
        self._kept = int(KEPT_S * rate)
        self._tape = np.zeros(self._kept + CHUNK)
        self._base = self._end = self._run_start = self._next_survey = 0
        self._last_r: int | None = None
        self._begin_run(0)

    @property
    def learning(self) -> bool:
        """Whether it is waiting for a heart to set its levels by."""
        return self._method is None

    def push(self, samples: ArrayLike) -> list[Detection]:
        """The beats confirmed by these samples. Those of the first seconds come once the levels are learnt."""
        lead = np.asarray(samples, dtype=np.float64)
        if lead.ndim != 1:
            raise UserError(f"Push one lead as a 1-D array, such as samples[:, 0], not the shape {lead.shape}.")
        beats: list[Detection] = []
        for at in range(0, len(lead), CHUNK):
            chunk = lead[at : at + CHUNK]
            for start, end, present in unbroken_runs(chunk):
                if present:
                    self._store(chunk[start:end])
                    beats += self._advance()
                else:
                    beats += self._end_run(self._end + 1)
                    self._begin_run(self._end + end - start)
        return beats

    def flush(self) -> list[Detection]:
        """The beats still held back at the end of the signal."""
        beats = self._end_run(self._end)
        self._begin_run(self._end)
        return beats

    def _store(self, samples: Floats) -> None:
        held = self._end - self._base
        if held + len(samples) > len(self._tape):
            self._tape[: self._kept] = self._tape[held - self._kept : held]
            self._base, held = self._end - self._kept, self._kept
        self._tape[held : held + len(samples)] = samples
        self._end += len(samples)

    def _between(self, start: int, end: int) -> Floats:
        return self._tape[start - self._base : end - self._base]

    def _begin_run(self, sample: int) -> None:
        self._base = self._end = self._run_start = sample
        self._last_r, self._next_survey = None, sample + int(self.rate_hz)
        if self._method and self.species:
            self._method.restart(sample)
            self._watch.restart(sample, self.species)
            # The electrodes may be on another heart now.
            self._watch.stay_alert()

    def _end_run(self, confirmed: int) -> list[Detection]:
        if self._end == self._run_start:
            return []
        if self._method is None and (activity := survey(self._window(self._end), self.rate_hz, ended=True)):
            self._adopt(activity, self._window(self._end), self._end)
        if self._method is None:
            return []
        rows = self._method.advance(self._between(self._base, self._end), self._base, True)
        rows[:, 1] = confirmed
        return self._detections(rows)

    def _advance(self) -> list[Detection]:
        """Surveys fall at fixed sample counts. What a method found beyond one that replaces it is thrown away."""
        beats: list[Detection] = []
        learnt_at = 0
        while True:
            if self._method is None:
                learnt_at = self._search()
            if (method := self._method) is None:
                return beats
            rows = method.advance(self._between(self._base, self._end), self._base, False)
            if learnt_at:
                rows[:, 1] = np.maximum(rows[:, 1], learnt_at)
            while self._method is method:
                passed, review_at = self._watch.follow(rows, self._end)
                beats += self._detections(rows[:passed])
                if not review_at:
                    return beats
                rows, learnt_at = rows[passed:], review_at
                self._review(review_at)

    def _search(self) -> int:
        """Survey until there is a heart. Gives the sample at which one was seen, or 0."""
        while (now := self._next_survey) <= self._end:
            self._next_survey += int(self.rate_hz / 2)
            window = self._window(now)
            if (activity := survey(window, self.rate_hz)) is None and len(window) > SURE_S * self.rate_hz:
                window = window[-int(GLIMPSE_S * self.rate_hz) :]
                activity = glimpse(window, self.rate_hz)
            if activity:
                self._adopt(activity, window, now)
                return now
        return 0

    def _window(self, now: int) -> Floats:
        span_s = PERIOD_S if self._watch.silent else SURVEY_S
        return self._between(max(self._run_start, now - int(span_s * self.rate_hz)), now)

    def _adopt(self, activity: Activity, window: Floats, now: int) -> None:
        """Take up a heart where none was being followed."""
        if self.species is None or (not self._stated and activity.qrs_ms and self._qrs_ms is None):
            self.species = activity.species
        if self._stated and activity.qrs_ms:
            self.likelier_species = activity.species if _misfit(activity.species, self.species) else None
        self._learn(self.species, activity, window, now)

    def _learn(self, species: Species, activity: Activity, window: Floats, now: int) -> None:
        """Set the levels from the latest seconds, then go back for the beats that were missed meanwhile."""
        if self._qrs_ms is None or species is activity.species:
            self._qrs_ms = activity.qrs_ms or self._qrs_ms
        past_t_wave = 0 if self._last_r is None else self._last_r + int(species.qt_ms * self.rate_hz / 1000)
        self.species = species
        self._method = self._build(self.rate_hz, species, window)
        self._method.restart(min(now, max(self._run_start, past_t_wave, now - int(LOOK_BACK_S * self.rate_hz))))
        self._watch.restart(now, species)
        if self._stated or self._qrs_ms is None or species is not activity.species:
            self._watch.stay_alert()
        self._dissent.clear()
        self.lessons += 1

    def _may_become(self, seen: Activity) -> bool:
        """A heart in VT beats like a smaller animal's, but its complexes grow wider, not narrower."""
        if self.species is None or self._qrs_ms is None or seen.qrs_ms is None:
            return self._qrs_ms is None
        if speed(seen.species) > speed(self.species):
            return 0.5 * seen.species.qrs_ms < seen.qrs_ms < 0.6 * self._qrs_ms
        return seen.qrs_ms > 0.8 * seen.species.qrs_ms

    def _review(self, now: int) -> None:
        """The beats are few, faint or at an odd rate. Check that there is a heart, and that it suits the species."""
        assert self.species is not None
        window = self._window(now)
        seen = survey(window, self.rate_hz)
        if self._qrs_ms is None:
            self._watch.stay_alert()
        if seen is None:
            if self._watch.lost or self._qrs_ms is None:
                self._method, self._next_survey = None, now + int(self.rate_hz)
            return
        if seen.qrs_ms is None:
            return
        differs = _misfit(seen.species, self.species) if self._stated else seen.species is not self.species
        if differs and (self._stated or self._may_become(seen)):
            self._dissent = [*self._dissent[1 - REVIEWS_TO_AGREE :], seen.species]
            self._watch.stay_alert()
        else:
            self._dissent, self.likelier_species = [], None
        agreed = self._dissent.count(seen.species) == REVIEWS_TO_AGREE
        if self._stated and agreed:
            self.likelier_species = seen.species
        elif not self._stated and (agreed or self._qrs_ms is None):
            self._learn(seen.species, seen, window, now)
        elif self._qrs_ms is None:
            self._qrs_ms = seen.qrs_ms
        elif self._watch.silent and not differs and 0.6 < seen.qrs_ms / self._qrs_ms < 1.5:
            # The lead has shrunk. Wider complexes would be P waves alone, and narrower ones stimuli without capture.
            self._learn(self.species, seen, window, now)

    def _detections(self, rows: Floats) -> list[Detection]:
        if not len(rows):
            return []
        peaks, confirmed = rows[:, :2].T.astype(np.int64)
        intervals = np.empty(len(peaks))
        intervals[0] = nan if self._last_r is None else peaks[0] - self._last_r
        intervals[1:] = peaks[1:] - peaks[:-1]
        rr_ms: list[float | None] = (intervals * (1000 / self.rate_hz)).tolist()
        if self._last_r is None:
            rr_ms[0] = None
        self._last_r = int(peaks[-1])
        fields = zip(peaks.tolist(), rr_ms, confirmed.tolist(), repeat(self.species))
        # Calling the class costs as much as finding the beat did.
        return list(map(tuple.__new__, repeat(Detection), fields))


def _misfit(seen: Species, stated: Species) -> bool:
    return abs(log(speed(seen) / speed(stated))) > log(1.8)
