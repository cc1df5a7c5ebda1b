"""When the atria, the bundle and the ventricles are excited. Times are seconds, at the start of each deflection."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from cardioloop.errors import UserError
from cardioloop.pacing.pulses import Pulse
from cardioloop.species import Species
from cardioloop.virtual.his.anatomy import Anatomy
from cardioloop.virtual.his.electrograms import HIS_LEAD_MS, atrial_lead_ms
from cardioloop.virtual.his.settings import HisHeartSettings
from cardioloop.virtual.his.truth import HisOrigin, Tissue
from cardioloop.virtual.induction import Vulnerability, effective_refractory_ms
from cardioloop.virtual.settings import Rhythm
from cardioloop.virtual.timing import Origin, rate_range_bpm, threshold_at_width_ma

ESCAPE_SHARE = 0.55

Pacemaker = Literal["node", "bundle", "ventricle"]


@dataclass(frozen=True, slots=True)
class Atrial:
    time_s: float
    origin: Literal["sinus", "retrograde"]


@dataclass(frozen=True, slots=True)
class His:
    time_s: float
    origin: HisOrigin
    electrode: int | None


@dataclass(frozen=True, slots=True)
class Ventricular:
    """A beat. One that came down the bundle has the shape of a sinus beat, even if it was paced."""

    time_s: float
    origin: Origin
    shape: Origin
    cycle_s: float


@dataclass(frozen=True, slots=True)
class Wavelet:
    """One front of fibrillation that crosses the grid."""

    time_s: float


@dataclass(frozen=True, slots=True)
class NewRhythm:
    time_s: float
    rhythm: Rhythm
    rate_bpm: float | None


Happening = Atrial | His | Ventricular | Wavelet | NewRhythm


class HisConduction:
    """Three tissues in a row. Each may have a pacemaker, is refractory once excited, and passes a front on."""

    def __init__(
        self, species: Species, anatomy: Anatomy, settings: HisHeartSettings, random: np.random.Generator
    ) -> None:
        self.rhythm: Rhythm = "asystole"
        self._species, self._anatomy, self._settings = species, anatomy, settings
        self._random, vulnerability = random.spawn(2)
        self._vulnerability = Vulnerability(species, vulnerability)
        self._rates_bpm = {"sinus": species.rate_bpm, "vt": species.vt_bpm, "vf": 60 * species.vf_hz}
        self._ah_s = (atrial_lead_ms(species) + anatomy.ah_ms - HIS_LEAD_MS) / 1e3
        self._hv_s = (HIS_LEAD_MS + anatomy.hv_ms) / 1e3
        self._ha_s = 0.6 * self._ah_s
        self._cycles_s: dict[Pacemaker, float] = {}
        self._due_s: dict[Pacemaker, float] = {}
        self._excited_s: dict[Pacemaker, float] = {"node": -math.inf, "bundle": -math.inf, "ventricle": -math.inf}
        self._last_qrs_s = -math.inf
        self._refractory_s = species.refractory_ms / 1e3
        self._vf_ends_s = math.inf
        self._after_vf: Rhythm = "sinus"
        self._travelling: list[tuple[float, Callable[[float], None]]] = []
        self._happened: list[Happening] = []
        self.change(0.0, settings, settings.rhythm, settings.rate_bpm)
        self._happened = [NewRhythm(0.0, self.rhythm, self.rate_bpm)]

    @property
    def rate_bpm(self) -> float | None:
        return None if self.rhythm == "asystole" else float(self._rates_bpm[self.rhythm])

    @property
    def his_rate_bpm(self) -> float | None:
        """The bundle's rate when nothing paces it."""
        if "bundle" in self._cycles_s:
            return 60 / self._cycles_s["bundle"]
        return float(self._rates_bpm["sinus"]) if self.rhythm == "vf" else self.rate_bpm

    def change(self, now_s: float, settings: HisHeartSettings, named: Rhythm | None, rate_bpm: float | None) -> None:
        """Take up settings, a rhythm and its rate. A rhythm that is named stays. A refusal changes nothing."""
        rhythm = named or self.rhythm
        if rhythm == "asystole" and rate_bpm is not None:
            raise UserError("A heart in asystole has no rate. Leave out rate_bpm, or name another rhythm with it.")
        self._check_rate("rate_bpm", rate_bpm, rhythm)
        self._check_rate("his_rate_bpm", settings.his_rate_bpm, "sinus")
        self._check_rate("escape_rate_bpm", settings.escape_rate_bpm, "sinus")
        before = self.rhythm, self.rate_bpm
        if named:
            self._vf_ends_s = math.inf
        if rhythm != self.rhythm:
            self._cycles_s.pop("ventricle", None)
        self._settings, self.rhythm = settings, rhythm
        if rate_bpm is not None:
            self._rates_bpm[rhythm] = rate_bpm
        if before != (self.rhythm, self.rate_bpm):
            self._happened.append(NewRhythm(now_s, rhythm, self.rate_bpm))
        cycles_s = {pacemaker: 60 / rate for pacemaker, rate in self._pacemakers_bpm().items()}
        self._due_s = {pacemaker: self._next_s(now_s, pacemaker, cycle_s) for pacemaker, cycle_s in cycles_s.items()}
        self._cycles_s = cycles_s

    def run_until(self, end_s: float) -> list[Happening]:
        """Everything since the last call and before this time, in order."""
        while True:
            arrival_s = self._travelling[0][0] if self._travelling else math.inf
            time_s = min(arrival_s, self._vf_ends_s, *self._due_s.values())
            if time_s >= end_s:
                happened, self._happened = self._happened, []
                return happened
            if time_s == arrival_s:
                self._travelling.pop(0)[1](time_s)
            elif time_s == self._vf_ends_s:
                self.change(time_s, self._settings, self._after_vf, None)
            else:
                self._fire(time_s, min(self._due_s, key=self._due_s.__getitem__))

    def pace(self, time_s: float, pulse: Pulse, electrode: int | None) -> Tissue | None:
        """Deliver a pulse, and say what it captured. Run the heart until `time_s` first."""
        if pulse.width_ms <= 0 or electrode in self._anatomy.dead:
            return None
        in_vf = self.rhythm == "vf"
        strength_ma = abs(pulse.amplitude_ma) / threshold_at_width_ma(1.0, pulse.width_ms)
        strength_ma /= self._anatomy.vf_threshold_factor if in_vf else 1
        his = electrode in self._anatomy.on_bundle and strength_ma >= (self._settings.his_threshold_ma or math.inf)
        his = his and self._excitable(time_s, "bundle")
        muscle = strength_ma >= (self._settings.threshold_ma or math.inf)
        if muscle and time_s - self._excited_s["ventricle"] < self._refractory_s:
            self._vulnerability.blocked(time_s)
            muscle = False
        if his:
            self._excite_bundle(time_s, "paced", electrode)
        if muscle and in_vf:
            self._excited_s["ventricle"] = time_s
        elif muscle:
            self._excite_ventricle(time_s, "paced", "paced")
        if muscle and not (his and in_vf):
            return "muscle"
        return "his" if his else None

    def _pacemakers_bpm(self) -> dict[Pacemaker, float]:
        if self.rhythm == "asystole":
            return {}
        settings = self._settings
        rates: dict[Pacemaker, float] = {"node": self._rates_bpm["sinus"]}
        if self.rhythm != "sinus":
            rates["ventricle"] = self._rates_bpm[self.rhythm]
        if self.rhythm == "vf" and settings.his_rate_bpm:
            rates["bundle"] = settings.his_rate_bpm
        elif self.rhythm != "vt" and settings.av_block:
            rates["bundle"] = settings.escape_rate_bpm or ESCAPE_SHARE * self._species.rate_bpm
        return rates

    def _next_s(self, now_s: float, pacemaker: Pacemaker, cycle_s: float) -> float:
        """A pacemaker that is already running keeps its phase, so a drifting rate makes no odd beat."""
        if pacemaker in self._cycles_s:
            return now_s + (self._due_s[pacemaker] - now_s) * cycle_s / self._cycles_s[pacemaker]
        due_s = self._excited_s[pacemaker] + cycle_s
        return due_s if due_s >= now_s else now_s + cycle_s / 3

    @property
    def _node_conducts(self) -> bool:
        return self.rhythm != "vt" and "bundle" not in self._cycles_s and not self._settings.av_block

    def _fire(self, time_s: float, pacemaker: Pacemaker) -> None:
        if pacemaker == "ventricle" and self.rhythm == "vf":
            self._due_s[pacemaker] = time_s + self._cycles_s[pacemaker] * self._random.uniform(0.7, 1.3)
            self._happened.append(Wavelet(time_s))
            return
        self._reset(time_s, pacemaker)
        if pacemaker == "node":
            self._excite_atria(time_s, "sinus")
        elif pacemaker == "bundle":
            self._excite_bundle(time_s, "escape")
        else:
            self._excite_ventricle(time_s, "vt", "vt")

    def _reset(self, time_s: float, pacemaker: Pacemaker) -> None:
        if pacemaker in self._cycles_s:
            variability = 0 if pacemaker == "ventricle" else self._settings.variability_percent / 100
            # Uniform, with a standard deviation of one, so that no cycle can be negative.
            stray = variability * math.sqrt(3) * self._random.uniform(-1, 1)
            self._due_s[pacemaker] = time_s + self._cycles_s[pacemaker] * (1 + stray)

    def _excite_atria(self, time_s: float, origin: Literal["sinus", "retrograde"]) -> None:
        if not self._excitable(time_s, "node"):
            return
        self._excited_s["node"] = time_s
        self._happened.append(Atrial(time_s, origin))
        if origin == "sinus" and self._node_conducts:
            self._send(time_s + self._ah_s, partial(self._excite_bundle, origin="sinus"))

    def _excite_bundle(self, time_s: float, origin: HisOrigin, electrode: int | None = None) -> None:
        if not self._excitable(time_s, "bundle"):
            return
        self._excited_s["bundle"] = time_s
        self._happened.append(His(time_s, origin, electrode))
        self._reset(time_s, "bundle")
        if origin != "retrograde":
            beat: Origin = "paced" if origin == "paced" else "sinus"
            self._send(time_s + self._hv_s, partial(self._excite_ventricle, origin=beat, shape="sinus"))
        if origin != "sinus" and self._node_conducts:
            # Backdated, so that the bundle's next own activation comes one cycle after this one.
            self._reset(time_s - min(self._ah_s, self._cycles_s.get("node", 0) / 2), "node")
            self._send(time_s + self._ha_s, partial(self._excite_atria, origin="retrograde"))

    def _excite_ventricle(self, time_s: float, origin: Origin, shape: Origin) -> None:
        if self.rhythm == "vf" or not self._excitable(time_s, "ventricle"):
            return
        since_ms = (time_s - self._excited_s["ventricle"]) * 1e3
        self._refractory_s = effective_refractory_ms(self._species, since_ms) / 1e3
        self._excited_s["ventricle"] = time_s
        qrs_s = time_s + (max(0.25 * self._species.qrs_ms, 3.0) / 1e3 if shape == "paced" else 0)
        cycle_s, self._last_qrs_s = min(qrs_s - self._last_qrs_s, 90 / self._species.rate_bpm), qrs_s
        self._happened.append(Ventricular(qrs_s, origin, shape, cycle_s))
        self._reset(time_s, "ventricle")
        if shape != "sinus":
            self._send(qrs_s + self._hv_s, partial(self._excite_bundle, origin="retrograde"))
        if self._vulnerability.excited(time_s, shape == "paced"):
            self._after_vf = self.rhythm
            self.change(time_s, self._settings, "vf", None)
            self._vf_ends_s = time_s + self._vulnerability.vf_duration_s()

    def _send(self, arrival_s: float, excite: Callable[[float], None]) -> None:
        self._travelling.append((arrival_s, excite))
        self._travelling.sort(key=lambda front: front[0])

    def _excitable(self, time_s: float, tissue: Pacemaker) -> bool:
        share = 0.7 if tissue == "node" else 1.0
        return time_s - self._excited_s[tissue] >= share * self._species.refractory_ms / 1e3

    def _check_rate(self, key: str, rate_bpm: float | None, rhythm: Rhythm) -> None:
        slowest, fastest = rate_range_bpm(self._species, rhythm)
        if rate_bpm is not None and not slowest <= rate_bpm <= fastest:
            raise UserError(
                f"A {self._species.name} heart cannot keep a {key} of {rate_bpm:g}. "
                f"Give a {key} from {slowest} to {fastest}."
            )
