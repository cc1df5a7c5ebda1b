"""The heart of the His rig: its conduction, drawn on 96 channels."""

import math
from collections.abc import Iterable
from typing import Any, cast

import numpy as np

from cardioloop.errors import UserError
from cardioloop.events import Event
from cardioloop.pacing.pulses import Stimulus
from cardioloop.species import SPECIES, find_species
from cardioloop.stream import Floats
from cardioloop.virtual.fibrillation import Fibrillation
from cardioloop.virtual.heart import in_order
from cardioloop.virtual.his.anatomy import CHANNELS, ECG, GRID, Anatomy
from cardioloop.virtual.his.background import Background
from cardioloop.virtual.his.conduction import Atrial, His, HisConduction, NewRhythm, Ventricular, Wavelet
from cardioloop.virtual.his.electrograms import HIS_LEAD_MS, VF_FRONTS, Electrograms, Picture, atrial_lead_ms
from cardioloop.virtual.his.settings import HisHeartChange, HisHeartSettings
from cardioloop.virtual.his.truth import TrueAtrial, TrueFront, TrueHis, TrueTissueCapture
from cardioloop.virtual.settings import check
from cardioloop.virtual.timing import AtrialActivation, VentricularActivation
from cardioloop.virtual.truth import TrueBeat, TrueRhythm, hand_over
from cardioloop.virtual.waves import p_wave, qrst_complex, sample_waves

FULL_SCALE_MV = 10_000 / 162
"""±10 V behind the published preamplifier's gain."""
DEAF_S = 1.0
"""How long after its last pulse an electrode records nothing of the heart."""


class HisHeart:
    """A seeded heart whose output does not depend on the size of its blocks. The species `auto` is a rabbit."""

    channels = CHANNELS
    tells_fronts = False
    """Whether its truth has each ventricular front, which a basket in the same heart draws."""

    def __init__(self, species: str = "rabbit", rate_hz: float = 4096.0, seed: int = 0, **settings: Any) -> None:
        """`rate_hz` is the sample rate. The keywords are the fields of HisHeartSettings."""
        if not 0 < rate_hz < math.inf:
            raise UserError(f"The virtual heart cannot be sampled at {rate_hz} Hz. Give a rate_hz such as 4096.")
        self.species = find_species(species) or SPECIES["rabbit"]
        self.rate_hz = rate_hz
        self.sample = 0
        """The index of the next sample."""
        start = cast(HisHeartSettings, check(HisHeartSettings, settings))
        # A generator for each use, so that the order in which blocks draw on them cannot matter.
        anatomy, shapes, timing, noise, self._random = np.random.default_rng(seed).spawn(5)
        self.anatomy = Anatomy(self.species, start, anatomy)
        thresholds = {
            "threshold_ma": start.threshold_ma or self.anatomy.muscle_threshold_ma,
            "his_threshold_ma": start.his_threshold_ma or self.anatomy.his_threshold_ma,
        }
        self._settings = start.model_copy(update=thresholds)
        self._conduction = HisConduction(self.species, self.anatomy, self._settings, timing)
        self._electrograms = Electrograms(self.species, self.anatomy, rate_hz, shapes)
        self._background = Background(self.anatomy, rate_hz, noise)
        self._pictures: list[tuple[int, Picture]] = []
        self._artefacts: list[tuple[int, Picture]] = []
        self._deaf: list[tuple[int, int, int]] = []
        self._episodes: list[Fibrillation] = []
        self._truth: list[Event] = []
        self._paced_at: int | None = None

    @property
    def bundle_channels(self) -> tuple[int, ...]:
        """The electrodes within one pitch of the bundle, dead ones apart. Only they can capture it."""
        return self.anatomy.on_bundle

    @property
    def his_threshold_ma(self) -> float:
        return self._settings.his_threshold_ma or self.anatomy.his_threshold_ma

    @property
    def muscle_threshold_ma(self) -> float:
        return self._settings.threshold_ma or self.anatomy.muscle_threshold_ma

    def state(self) -> dict[str, Any]:
        """Plain values. The rates are the heart's own in its present rhythm, paced or not, and None in asystole."""
        conduction = self._conduction
        now = {"rhythm": conduction.rhythm, "rate_bpm": conduction.rate_bpm, "his_rate_bpm": conduction.his_rate_bpm}
        return {"species": self.species.name} | self._settings.model_dump() | now

    def change(self, /, **changes: Any) -> dict[str, Any]:
        """Change fields of HisHeartChange from the next sample on, all or none, and give the new state."""
        change = check(HisHeartChange, changes)
        settings = self._settings.model_copy(update=change.model_dump(exclude_none=True))
        self._conduction.change(self.sample / self.rate_hz, settings, change.rhythm, change.rate_bpm)
        self._settings = settings
        return self.state()

    def advance(self, count: int, stimuli: Iterable[Stimulus] = ()) -> tuple[Floats, list[Event]]:
        """The next `count` samples × channels in millivolts, and their truth. The stimuli must begin among them."""
        first, end = self.sample, self.sample + count
        ordered = in_order(stimuli, first, end) if stimuli or count < 0 else []
        if ordered and not all(pulse.electrode is None or 0 <= pulse.electrode < GRID for pulse in ordered):
            raise ValueError(f"A stimulus goes to the ventricular wires (None) or the grid (0 to {GRID - 1}).")
        for stimulus in ordered:
            self._stimulate(stimulus)
        self._run_until(end / self.rate_hz)
        self.sample = end
        return self._draw(first, end), hand_over(self._truth, end)

    def _stimulate(self, stimulus: Stimulus) -> None:
        time_s = (stimulus.sample + stimulus.fraction) / self.rate_hz
        self._run_until(time_s)
        self._artefacts.append((stimulus.sample, self._electrograms.artefact(stimulus)))
        if stimulus.electrode is not None:
            self._deaf.append((stimulus.electrode, stimulus.sample, stimulus.sample + round(DEAF_S * self.rate_hz)))
        if tissue := self._conduction.pace(time_s, stimulus.pulse, stimulus.electrode):
            self._truth.append(TrueTissueCapture(stimulus.sample, tissue))
            self._paced_at = stimulus.electrode

    def _run_until(self, time_s: float) -> None:
        for happening in self._conduction.run_until(time_s):
            # Rounding must not push a time that lies on a sample to the next.
            first = math.ceil(happening.time_s * self.rate_hz - 1e-6)
            match happening:
                case Atrial():
                    self._draw_atrial(first, happening)
                case His(origin=origin, electrode=electrode):
                    self._add(first, self._electrograms.his(origin == "retrograde", electrode))
                    self._truth.append(TrueHis(first + round(HIS_LEAD_MS * self.rate_hz / 1e3), origin))
                case Ventricular():
                    self._draw_beat(first, happening)
                case Wavelet():
                    self._add(first, self._electrograms.fibrillation[self._random.integers(VF_FRONTS)], spread=0.5)
                case NewRhythm():
                    self._begin_rhythm(first, happening)
            if self.tells_fronts and isinstance(happening, Ventricular):
                paced_at = self._paced_at if happening.shape == "paced" else None
                self._truth.append(TrueFront(first, happening.shape, paced_at))
            elif self.tells_fronts and isinstance(happening, Wavelet):
                self._truth.append(TrueFront(first, "vf"))

    def _add(self, first: int, picture: Picture, spread: float = 0.08) -> None:
        """No two beats are quite the same size."""
        self._pictures.append((first, picture * self._random.uniform(1 - spread, 1 + spread)))

    def _draw_atrial(self, first: int, atrial: Atrial) -> None:
        self._add(first, self._electrograms.atrial[atrial.origin])
        wave = sample_waves((p_wave(AtrialActivation(atrial.time_s, self.species.pr_ms / 1e3)),), self.rate_hz)
        picture = np.zeros((len(wave.millivolts), len(CHANNELS)), np.float32)
        picture[:, ECG] = wave.millivolts * (1 if atrial.origin == "sinus" else -0.6)
        self._pictures.append((wave.first, picture))
        self._truth.append(TrueAtrial(first + round(atrial_lead_ms(self.species) * self.rate_hz / 1e3), atrial.origin))

    def _draw_beat(self, first: int, beat: Ventricular) -> None:
        self._add(first, self._electrograms.ventricular[beat.shape])
        qrst = qrst_complex(self.species, VentricularActivation(beat.time_s, beat.shape, beat.cycle_s))
        ecg = sample_waves(qrst.waves, self.rate_hz)
        self._pictures.append((ecg.first, self._electrograms.far_field(ecg.millivolts)))
        peak = round(qrst.r_peak_s * self.rate_hz)
        self._truth.append(TrueBeat(peak, beat.origin, qrst.qrs_s * 1e3, qrst.qt_s * 1e3))

    def _begin_rhythm(self, first: int, new: NewRhythm) -> None:
        self._truth.append(TrueRhythm(first, new.rhythm, new.rate_bpm))
        for episode in self._episodes:
            episode.stop_s = min(episode.stop_s, new.time_s)
        if new.rhythm == "vf" and new.rate_bpm:
            self._episodes.append(Fibrillation(new.time_s, new.rate_bpm / 60, self._random))

    def _draw(self, first: int, end: int) -> Floats:
        millivolts = self._background.draw(first, end, self._settings)
        without_heart = {electrode: millivolts[:, electrode].copy() for electrode, _, _ in self._deaf}
        self._pictures = _overlay(millivolts, first, self._pictures)
        if self._deaf:
            for electrode, start, stop in self._deaf:
                span = slice(max(start - first, 0), stop - first)
                millivolts[span, electrode] = without_heart[electrode][span]
            # Of the spans that have begun, an electrode's last covers the rest.
            self._deaf = list({deaf[0]: deaf for deaf in self._deaf if deaf[2] > end}.values())
        if self._episodes:
            for episode in self._episodes:
                millivolts[:, ECG] += episode.at(np.arange(first, end) / self.rate_hz)
            self._episodes = [episode for episode in self._episodes if episode.end_s > end / self.rate_hz]
        if self._artefacts:
            self._artefacts = _overlay(millivolts, first, self._artefacts)
        return np.maximum(np.minimum(millivolts, FULL_SCALE_MV, out=millivolts), -FULL_SCALE_MV, out=millivolts)


def _overlay(millivolts: Floats, first: int, pictures: list[tuple[int, Picture]]) -> list[tuple[int, Picture]]:
    """Add the pictures to a block that starts at sample `first`, and give those that reach beyond it."""
    end = first + len(millivolts)
    for origin, picture in pictures:
        start, stop = max(first, origin), min(end, origin + len(picture))
        if start < stop:
            millivolts[start - first : stop - first] += picture[start - origin : stop - origin]
    return [(origin, picture) for origin, picture in pictures if origin + len(picture) > end]
