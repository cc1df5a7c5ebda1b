"""When the atria and ventricles are excited. Times are seconds; nothing here knows of samples or waveforms."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from cardioloop.errors import UserError
from cardioloop.pacing.pulses import Pulse
from cardioloop.species import Species
from cardioloop.virtual.induction import effective_refractory_ms
from cardioloop.virtual.settings import Rhythm

Origin = Literal["sinus", "vt", "paced"]

CHRONAXIE_MS = 0.5
VF_THRESHOLD_FACTOR = 7.5
BEATS_PER_BREATH = 4.7
SLOWEST_BPM = 10


@dataclass(frozen=True, slots=True)
class AtrialActivation:
    """The start of a P wave."""

    time_s: float
    pr_s: float


@dataclass(frozen=True, slots=True)
class VentricularActivation:
    """The start of a QRS complex, `cycle_s` after the last."""

    time_s: float
    origin: Origin
    cycle_s: float


Activation = AtrialActivation | VentricularActivation


def threshold_at_width_ma(threshold_ma: float, width_ms: float) -> float:
    """Lapicque's strength–duration curve, through the threshold at 1 ms."""
    return threshold_ma * (1 + CHRONAXIE_MS / width_ms) / (1 + CHRONAXIE_MS)


def rate_range_bpm(species: Species, rhythm: Rhythm) -> tuple[int, int]:
    """The slowest and fastest rate of a rhythm that has one."""
    if rhythm == "vf":
        return round(30 * species.vf_hz), round(120 * species.vf_hz)
    return SLOWEST_BPM, math.floor(60_000 / (1.05 * species.refractory_ms))


class Conduction:
    """One pacemaker (the sinus node or a ventricular focus) and a ventricle that is refractory after each beat."""

    def __init__(self, species: Species, random: np.random.Generator) -> None:
        self.rhythm: Rhythm = "asystole"
        self.variability = 0.0
        self.repolarised_s = -math.inf
        """A heart that follows its action potentials sets this, and nothing excites it sooner."""
        self._species = species
        self._random = random
        self._rates_bpm = {"sinus": species.rate_bpm, "vt": species.vt_bpm, "vf": 60 * species.vf_hz}
        self._next_atrial_s = self._next_ventricular_s = math.inf
        self._excited_s = self._last_qrs_s = -math.inf
        self._refractory_s = species.refractory_ms / 1e3
        self._breath = random.uniform(0, 2 * math.pi)
        self._lateness = 0.0

    @property
    def rate_bpm(self) -> float | None:
        return None if self.rhythm == "asystole" else float(self._rates_bpm[self.rhythm])

    def set_rhythm(self, now_s: float, rhythm: Rhythm, rate_bpm: float | None) -> None:
        """Take up a rhythm or a rate. A refusal changes nothing."""
        if rate_bpm is not None:
            self._check_rate(rhythm, rate_bpm)
        if rhythm == self.rhythm and rate_bpm in (None, self.rate_bpm):
            return
        p_wave_begun = rhythm == self.rhythm == "sinus" and self._next_atrial_s == math.inf
        was_beating = self.rhythm in ("sinus", "vt")
        self.rhythm = rhythm
        if rate_bpm is not None:
            self._rates_bpm[rhythm] = rate_bpm
        if rhythm in ("vf", "asystole"):
            self._next_atrial_s = self._next_ventricular_s = math.inf
        elif not p_wave_begun:
            conduction_s = self._pr_s if rhythm == "sinus" else 0.0
            soonest_s = now_s + (conduction_s if was_beating else self._cycle_s / 2)
            self._schedule(max(self._last_qrs_s + self._cycle_s, soonest_s))

    def run_until(self, end_s: float) -> Iterator[Activation]:
        """The heart's own activations before this time, in order. Each may move `repolarised_s` for the next."""
        while (time_s := min(self._next_atrial_s, self._next_ventricular_s)) < end_s:
            if time_s == self._next_atrial_s:
                yield AtrialActivation(time_s, self._next_ventricular_s - time_s)
                self._next_atrial_s = math.inf
                continue
            # A pacemaker's own wave needs less recovery than a pulse, so that the fastest VT is still one to one.
            if time_s - self._excited_s >= self._species.refractory_ms / 1e3 and time_s >= self.repolarised_s:
                self._excite(time_s)
                yield self._beat(time_s, "sinus" if self.rhythm == "sinus" else "vt")
            self._schedule(time_s + self._varied_cycle_s())

    def excitable(self, time_s: float) -> bool:
        """Whether the muscle has recovered enough to be paced. Run the heart until `time_s` first."""
        return time_s - self._excited_s >= self._refractory_s and time_s >= self.repolarised_s

    def strong_enough(self, pulse: Pulse, threshold_ma: float) -> bool:
        if pulse.width_ms <= 0:
            return False
        needed_ma = threshold_at_width_ma(threshold_ma, pulse.width_ms)
        return abs(pulse.amplitude_ma) >= needed_ma * (VF_THRESHOLD_FACTOR if self.rhythm == "vf" else 1)

    def pace(self, time_s: float) -> VentricularActivation | None:
        """Excite the muscle at the electrode, and reset the pacemaker. In VF the wave gets nowhere."""
        self._excite(time_s)
        if self.rhythm == "vf":
            return None
        latency_s = max(0.25 * self._species.qrs_ms, 3.0) / 1e3
        beat = self._beat(time_s + latency_s, "paced")
        if self.rhythm != "asystole":
            self._schedule(beat.time_s + self._varied_cycle_s())
        return beat

    @property
    def _cycle_s(self) -> float:
        return 60 / (self.rate_bpm or self._species.rate_bpm)

    @property
    def _pr_s(self) -> float:
        shortening = min(self._cycle_s * self._species.rate_bpm / 60, 1.0) ** 0.3
        return float(min(self._species.pr_ms / 1e3 * shortening, 0.45 * self._cycle_s))

    def _excite(self, time_s: float) -> None:
        self._refractory_s = effective_refractory_ms(self._species, (time_s - self._excited_s) * 1e3) / 1e3
        self._excited_s = time_s

    def _beat(self, time_s: float, origin: Origin) -> VentricularActivation:
        cycle_s = time_s - self._last_qrs_s
        self._last_qrs_s = time_s
        # After a long pause, or VF, the beat is drawn as one of the rhythm in force.
        return VentricularActivation(time_s, origin, cycle_s if cycle_s < 2.5 * self._cycle_s else self._cycle_s)

    def _schedule(self, qrs_s: float) -> None:
        self._next_ventricular_s = qrs_s
        self._next_atrial_s = qrs_s - self._pr_s if self.rhythm == "sinus" else math.inf

    def _varied_cycle_s(self) -> float:
        """Each beat strays from an even grid, never from the last beat, so the mean rate is exact."""
        if self.rhythm != "sinus":
            return self._cycle_s
        self._breath += 2 * math.pi / BEATS_PER_BREATH
        # With this much jitter beside the breathing, successive differences have a variance of one.
        lateness = math.sin(self._breath) + self._random.uniform(-0.59, 0.59)
        step, self._lateness = lateness - self._lateness, lateness
        return self._cycle_s * (1 + self.variability * step)

    def _check_rate(self, rhythm: Rhythm, rate_bpm: float) -> None:
        if rhythm == "asystole":
            raise UserError("A heart in asystole has no rate. Leave out rate_bpm, or name another rhythm with it.")
        slowest, fastest = rate_range_bpm(self._species, rhythm)
        if not slowest <= rate_bpm <= fastest:
            raise UserError(
                f"A {self._species.name} heart cannot keep the rhythm {rhythm!r} at {rate_bpm:g} bpm. "
                f"Give a rate_bpm from {slowest} to {fastest}."
            )
