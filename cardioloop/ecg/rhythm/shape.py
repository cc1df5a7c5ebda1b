"""The `shape` test: a small network reads the wave's shape, and its evidence for VF and VT is gathered over time."""

import math

from cardioloop.ecg.history import History
from cardioloop.ecg.rhythm import network
from cardioloop.ecg.rhythm.features import FEWEST_POINTS, KURTOSIS, PER_WINDOW, PERIODICITY, describe
from cardioloop.ecg.rhythm.wave import FASTEST_SCALE, ScaledWave, time_scale
from cardioloop.species import Species

SEARCHED_SCALES = (1.0, 1.7, 3.0, FASTEST_SCALE)
TYPICAL_VF_HZ = 5.5
LEAST_RATE_HZ = 40.0
LEAST_SHARE_IN_BAND = 0.6
LONGEST_GAP_S = 5.0
# Evidence is in log odds. It is capped, so that a long certainty is given up as quickly as a short one.
SMOOTHING_S = 1.0
CAP = 5.0
RAISE, CLEAR = 1.0, -1.5
DOUBT_OF_SCALE = 1.5
SPIKY = math.log(1 + 5.0)
SPIKY_S_TO_TRUST = 4.0


class Evidence:
    """Smoothed log odds with hysteresis."""

    def __init__(self) -> None:
        self.raised = False
        self._level = -2.0

    def add(self, log_odds: float, duration_s: float) -> None:
        weight = 1 - math.exp(-min(duration_s, 0.6 * SMOOTHING_S) / SMOOTHING_S)
        self._level += weight * (max(-CAP, min(CAP, log_odds)) - self._level)
        self.raised = self._level > (CLEAR if self.raised else RAISE)


class Shape:
    """It works at the species' time scale. Until clear beats bear that scale out, it looks at the others too."""

    def __init__(self, rate_hz: float, history: History) -> None:
        self._rate_hz = rate_hz
        self._history = history
        self._network = network.fitted_network()
        self._waves: dict[float, ScaledWave] = {}
        self._vf, self._vt = Evidence(), Evidence()
        self._judged = history.end
        self._species: Species | None = None
        self._spiky_s = 0.0
        self.rms = 0.0
        """The size of the wave in the last second."""
        self.missing_s = 0.0

    @property
    def vf(self) -> bool:
        return self._vf.raised

    @property
    def vt(self) -> bool:
        return self._vt.raised

    def update(self, species: Species | None) -> None:
        elapsed_s = (self._history.end - self._judged) / self._rate_hz
        self._judged = self._history.end
        if species is not self._species:
            self._species, self._spiky_s = species, 0.0
        wave = self._wave(time_scale(species) if species else 1.0)
        self.rms, self.missing_s = wave.rms, wave.missing_s
        if wave.missing_s > LONGEST_GAP_S:
            self._vf, self._vt = Evidence(), Evidence()
        if wave.missing_s >= elapsed_s:
            return
        vf = vt = -CAP
        scale = wave.scale
        if species:
            vf, vt, spiky = self._read(wave)
            if spiky and not self.vf:
                self._spiky_s += elapsed_s * scale
        if self._spiky_s < SPIKY_S_TO_TRUST and (other := self._likeliest_wave()) and not (species and other is wave):
            other_vf, other_vt, _ = self._read(other)
            if other_vf - DOUBT_OF_SCALE > vf:
                vf, scale = other_vf - DOUBT_OF_SCALE, other.scale
            if not species:
                vt = other_vt - DOUBT_OF_SCALE
        self._vf.add(vf, elapsed_s * scale)
        self._vt.add(vt, elapsed_s * scale)

    def _wave(self, scale: float) -> ScaledWave:
        if scale not in self._waves:
            self._waves[scale] = ScaledWave(self._rate_hz, scale)
        self._waves[scale].follow(self._history)
        return self._waves[scale]

    def _readable(self, wave: ScaledWave) -> bool:
        """At too slow a scale, the filter rounds a small animal's QRS complexes into one smooth wave."""
        enough = len(wave.points) >= FEWEST_POINTS and self._rate_hz >= LEAST_RATE_HZ * wave.scale
        return enough and wave.resolved and wave.share_in_band >= LEAST_SHARE_IN_BAND

    def _likeliest_wave(self) -> ScaledWave | None:
        """The scale at which the wave would be the most typical VF."""
        waves = [wave for wave in map(self._wave, SEARCHED_SCALES) if wave.share_in_band >= LEAST_SHARE_IN_BAND]
        return min(waves, key=lambda wave: abs(math.log(wave.frequency_hz / TYPICAL_VF_HZ + 1e-9)), default=None)

    def _read(self, wave: ScaledWave) -> tuple[float, float, bool]:
        """The log odds of VF and of VT, and whether sharp beats repeat."""
        if not self._readable(wave):
            return (-CAP, -CAP, False) if len(wave.points) >= FEWEST_POINTS else (-2.0, -2.0, False)
        features = describe(wave.points)
        vf, vt = self._network.log_odds(features).tolist()
        return vf, vt, features[KURTOSIS] > SPIKY and features[PER_WINDOW + PERIODICITY] > 0.4
