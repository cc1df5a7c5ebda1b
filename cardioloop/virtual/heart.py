"""The virtual heart: its timing, drawn as an ECG."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any, ClassVar

import numpy as np

from cardioloop.errors import UserError
from cardioloop.events import Event
from cardioloop.pacing.pulses import Stimulus
from cardioloop.species import SPECIES, find_species
from cardioloop.stream import Floats
from cardioloop.virtual.breathing import Breathing
from cardioloop.virtual.fibrillation import Fibrillation
from cardioloop.virtual.induction import Vulnerability
from cardioloop.virtual.lead import Lead
from cardioloop.virtual.scanner import scanner_pulses
from cardioloop.virtual.settings import HeartChange, HeartSettings, Rhythm, check
from cardioloop.virtual.timing import Activation, AtrialActivation, Conduction
from cardioloop.virtual.truth import TrueBeat, TrueCapture, TrueRhythm, hand_over
from cardioloop.virtual.waves import artefact, p_wave, qrst_complex, sample_waves


def in_order(stimuli: Iterable[Stimulus], first: int, end: int) -> list[Stimulus]:
    """The stimuli of one block, earliest first."""
    ordered = sorted(stimuli, key=lambda stimulus: (stimulus.sample, stimulus.fraction))
    if end < first or not all(first <= stimulus.sample < end for stimulus in ordered):
        raise ValueError(f"A block runs forwards, and its stimuli lie in its samples: {first} up to {end}.")
    return ordered


class VirtualHeart:
    """A seeded heart whose output does not depend on the size of its blocks. The species `auto` is a pig."""

    settings_type: ClassVar[type[HeartSettings]] = HeartSettings
    change_type: ClassVar[type[HeartChange]] = HeartChange

    def __init__(self, species: str = "pig", rate_hz: float = 1000.0, seed: int = 0, **settings: Any) -> None:
        """`rate_hz` is the sample rate. The keywords are the fields of `settings_type`."""
        if not 0 < rate_hz < math.inf:
            raise UserError(f"The virtual heart cannot be sampled at {rate_hz} Hz. Give a rate_hz such as 1000.")
        self.species = find_species(species) or SPECIES["pig"]
        self.rate_hz = rate_hz
        self.sample = 0
        """The index of the next sample."""
        self._settings = check(self.settings_type, settings)
        # A generator for each use, so that the order in which blocks draw on them cannot matter.
        timing, noise, self._vf_random, induction, breathing, cells = np.random.default_rng(seed).spawn(6)
        names = self._place_leads(cells)
        breaths, scanner_ms = self._settings.breaths_per_min, self._settings.scanner_period_ms
        if scanner_ms and scanner_ms * rate_hz < 2000:
            raise UserError(f"At {rate_hz:g} Hz, scanner_period_ms must be {2000 / rate_hz:g} or more: two samples.")
        self._breathing = Breathing(breaths, rate_hz, breathing) if breaths else None
        self.channels = (*names, *["Respiration"] * bool(breaths), *["Scanner"] * bool(scanner_ms))
        self._conduction = Conduction(self.species, timing)
        self._conduction.variability = self._settings.variability_percent / 100
        self._leads = [Lead(random) for random in (noise, *noise.spawn(len(names) - 1))]
        self._vulnerability = Vulnerability(self.species, induction)
        self._recovery: tuple[float, Rhythm] | None = None
        """When induced VF will end by itself, and the rhythm that returns."""
        self._truth: list[Event] = []
        self._set_rhythm(0.0, self._settings.rhythm, self._settings.rate_bpm)
        self._note_rhythm(0)

    def state(self) -> dict[str, Any]:
        """Plain values. `rate_bpm` is the heart's own rate, paced or not, and None in asystole."""
        rhythm = {"rhythm": self._conduction.rhythm, "rate_bpm": self._conduction.rate_bpm}
        return {"species": self.species.name} | self._settings.model_dump() | rhythm

    def change(self, /, **changes: Any) -> dict[str, Any]:
        """Change fields of `change_type` from the next sample on, all or none, and give the new state."""
        change = check(self.change_type, changes)
        if self._set_rhythm(self.sample / self.rate_hz, change.rhythm or self._conduction.rhythm, change.rate_bpm):
            self._note_rhythm(self.sample)
        if change.rhythm:
            self._recovery = None
        self._settings = self._settings.model_copy(update=change.model_dump(exclude_none=True))
        self._conduction.variability = self._settings.variability_percent / 100
        return self.state()

    def advance(self, count: int, stimuli: Iterable[Stimulus] = ()) -> tuple[Floats, list[Event]]:
        """The next `count` samples × channels in millivolts, and their truth. The stimuli must begin among them."""
        first, end = self.sample, self.sample + count
        ordered = in_order(stimuli, first, end)
        for stimulus in ordered:
            self._stimulate(stimulus)
        self._run_until(end / self.rate_hz)
        self.sample = end
        columns = self._draw(first, end)
        if self._breathing:
            *columns, breaths = self._breathing.advance(first, columns[0])
            self._truth += breaths
        if period_ms := self._settings.scanner_period_ms:
            columns.append(scanner_pulses(first, end, self.rate_hz, period_ms))
        return np.column_stack(columns), hand_over(self._truth, end)

    def _place_leads(self, random: np.random.Generator) -> tuple[str, ...]:
        """Their names. With `_activate` and `_draw`, this is what a heart with other electrodes replaces."""
        return ("ECG",)

    def _set_rhythm(self, now_s: float, rhythm: Rhythm, rate_bpm: float | None = None) -> bool:
        """False if the heart was already doing just that."""
        conduction = self._conduction
        before = conduction.rhythm, conduction.rate_bpm
        conduction.set_rhythm(now_s, rhythm, rate_bpm)
        if before == (conduction.rhythm, conduction.rate_bpm):
            return False
        for lead in self._leads:
            for episode in lead.episodes:
                episode.stop_s = min(episode.stop_s, now_s)
            if rhythm == "vf" and conduction.rate_bpm:
                lead.episodes.append(Fibrillation(now_s, conduction.rate_bpm / 60, self._vf_random))
        return True

    def _note_rhythm(self, sample: int) -> None:
        self._truth.append(TrueRhythm(sample, self._conduction.rhythm, self._conduction.rate_bpm))

    def _stimulate(self, stimulus: Stimulus) -> None:
        time_s = (stimulus.sample + stimulus.fraction) / self.rate_hz
        self._run_until(time_s)
        for lead in self._leads:
            lead.deflections.append(artefact(stimulus, self.rate_hz))
        if not self._conduction.strong_enough(stimulus.pulse, self._settings.threshold_ma):
            return
        if not self._conduction.excitable(time_s):
            self._vulnerability.blocked(time_s)
            return
        self._truth.append(TrueCapture(stimulus.sample))
        if beat := self._conduction.pace(time_s):
            self._activate(beat)
            if self._vulnerability.excited(time_s, paced=True):
                self._recovery = time_s + self._vulnerability.vf_duration_s(), self._conduction.rhythm
                self._set_rhythm(time_s, "vf")
                self._note_rhythm(stimulus.sample)

    def _run_until(self, time_s: float) -> None:
        if self._recovery and self._recovery[0] < time_s:
            (end_s, rhythm), self._recovery = self._recovery, None
            self._set_rhythm(end_s, rhythm)
            self._note_rhythm(math.floor(end_s * self.rate_hz))
        for activation in self._conduction.run_until(time_s):
            self._activate(activation)
            if not isinstance(activation, AtrialActivation):
                self._vulnerability.excited(activation.time_s, paced=False)

    def _activate(self, activation: Activation) -> None:
        if isinstance(activation, AtrialActivation):
            self._leads[0].deflections.append(sample_waves((p_wave(activation),), self.rate_hz))
            return
        qrst = qrst_complex(self.species, activation)
        self._leads[0].deflections.append(sample_waves(qrst.waves, self.rate_hz))
        peak = round(qrst.r_peak_s * self.rate_hz)
        self._truth.append(TrueBeat(peak, activation.origin, qrst.qrs_s * 1e3, qrst.qt_s * 1e3))

    def _draw(self, first: int, end: int) -> list[Floats]:
        millivolts, fibrillation = self._leads[0].draw(first, end, self.rate_hz, self._settings)
        return [millivolts + fibrillation]
