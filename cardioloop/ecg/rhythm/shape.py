"""The `shape` test: a small network reads the wave's shape, and its evidence for VF and VT is gathered over time."""

import math
from typing import NamedTuple

from cardioloop.ecg.history import History
from cardioloop.ecg.rhythm import network
from cardioloop.ecg.rhythm.evidence import UNDECIDED, Evidence, UsualRhythm
from cardioloop.ecg.rhythm.features import (
    FEWEST_POINTS,
    KURTOSIS,
    LOG_PERIOD,
    PER_WINDOW,
    PERIODICITY,
    SKEW,
    SMOOTH_SHARE,
    describe,
)
from cardioloop.ecg.rhythm.wave import FASTEST_SCALE, ScaledWave, time_scale
from cardioloop.species import Species
from cardioloop.stream import Floats

SEARCHED_SCALES = (1.0, 1.7, 3.0, FASTEST_SCALE)
TYPICAL_VF_HZ = 5.5
LEAST_RATE_HZ = 40.0
LEAST_SHARE_IN_BAND = 0.6
LONGEST_GAP_S = 5.0
UNLIKELY = -6.0
DOUBT_OF_SCALE = DOUBT_OF_VT = 1.0
SPIKY = math.log(1 + 5.0)
SPIKY_S_TO_TRUST = 4.0
# Flutter counts as VF. A wave that repeats this exactly is VT instead, if it is slower than flutter or lopsided.
MONOMORPHIC_PREVENTS, MONOMORPHIC_ENDS = 0.96, 0.985
SLOWEST_FLUTTER_HZ = 3.4
LOPSIDED = math.log(0.3 + 0.5)
# The log odds of noise that prevent an alarm, and that end one.
NOISE_PREVENTS, NOISE_ENDS = 0.0, 6.0
# Both are lower while nothing has shown that there is a heart at the electrodes.
UNPROVEN_PREVENTS, UNPROVEN_ENDS = -1.5, 1.0
CLEARLY_A_HEART, CARDIAC_S_TO_TRUST = -4.0, 8.0
# At a rodent's scale, a second of muscle noise is a rough wave that the network is unsure of.
ROUGH, SURELY_A_HEART = 0.6, -5.5
# Narrow beats that repeat this well prove an animal's heart. Its VF can be rough, so more doubt is allowed.
# Not in a rat or a mouse, whose VF lies in the band of muscle noise.
BEATING, ANIMAL_PREVENTS, RODENT_SCALE = 0.8, 1.0, 3.0
# A smooth swing this slow is breathing or movement. Chest compressions are faster, and do not count.
SWING_FROM_S, SWING_REPEATS, SWING_SMOOTH = 0.7, 0.8, math.log(0.65)


class Reading(NamedTuple):
    """The log odds of one window."""

    vf: float = UNLIKELY
    vt: float = UNLIKELY
    spiky: bool = False
    monomorphic: bool = False
    cardiac: bool = False
    beating: bool = False


def _swinging(features: Floats) -> bool:
    slow = math.exp(features[LOG_PERIOD]) > SWING_FROM_S
    return bool(slow and features[PERIODICITY] > SWING_REPEATS and features[SMOOTH_SHARE] > SWING_SMOOTH)


class Shape:
    """It works at the species' time scale. Until clear beats bear that scale out, it looks at the others too."""

    def __init__(self, rate_hz: float, history: History) -> None:
        self._rate_hz = rate_hz
        self._history = history
        self._network = network.fitted_network()
        self._waves: dict[float, ScaledWave] = {}
        self._vf, self._vt = Evidence(), Evidence()
        self._usual = UsualRhythm()
        self._judged = history.end
        self._species: Species | None = None
        self._spiky_s = self._cardiac_s = 0.0
        self._beat_at: float | None = None
        """The animal's scale at which a heart has been seen to beat."""
        self.rms = 0.0
        """The size of the wave in the last second."""
        self.missing_s = 0.0

    @property
    def vf(self) -> bool:
        return self._vf.raised

    @property
    def vt(self) -> bool:
        return self._vt.raised

    @property
    def doubtful(self) -> bool:
        """Whether the wave leans towards VF or VT, though not yet enough."""
        return max(self._vf.level, self._vt.level) > UNDECIDED

    @property
    def scale_trusted(self) -> bool:
        """Whether narrow beats have been seen at the species' scale. A species guessed from VT or VF may be wrong."""
        return self._spiky_s >= SPIKY_S_TO_TRUST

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
        reading, scale = self._read(wave) if species else Reading(), wave.scale
        if reading.beating and 1 < scale < RODENT_SCALE:
            self._beat_at = scale
        if reading.cardiac:
            self._cardiac_s += elapsed_s * scale
        if reading.spiky and not self.vf:
            self._spiky_s += elapsed_s * scale
        vf, vt = UNLIKELY if reading.monomorphic else reading.vf, reading.vt
        if not self.scale_trusted and (other := self._likeliest_wave()) and not (species and other is wave):
            second = self._read(other)
            if second.vf - DOUBT_OF_SCALE > vf and not (second.monomorphic or reading.monomorphic):
                vf, scale = second.vf - DOUBT_OF_SCALE, other.scale
            if not species:
                vt = second.vt - DOUBT_OF_SCALE
        self._vf.add(vf, elapsed_s * scale, self._usual.shift)
        self._vt.add(vt - DOUBT_OF_VT, elapsed_s * scale)
        # VT is not a usual rhythm: it must not make the VF that follows harder to see.
        if species and not (self.vf or reading.monomorphic):
            self._usual.add(reading.vf, elapsed_s * scale)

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

    def _read(self, wave: ScaledWave) -> Reading:
        if not self._readable(wave):
            return Reading() if len(wave.points) >= FEWEST_POINTS else Reading(UNDECIDED, UNDECIDED)
        features = describe(wave.points)
        vf, vt, noise = self._network.log_odds(features).tolist()
        proven = self._cardiac_s >= CARDIAC_S_TO_TRUST
        prevents, ends = (NOISE_PREVENTS, NOISE_ENDS) if proven else (UNPROVEN_PREVENTS, UNPROVEN_ENDS)
        if wave.scale == self._beat_at:
            proven, prevents, ends = True, ANIMAL_PREVENTS, NOISE_ENDS
        rough = not proven and wave.scale > 1 and features[PERIODICITY] < ROUGH and noise > SURELY_A_HEART
        if noise > (ends if self.vf else prevents) or (not self.vf and (rough or _swinging(features))):
            vf, vt = min(vf, UNDECIDED - 1 - abs(noise)), UNLIKELY
        if vf > UNLIKELY and wave.collapsed:
            vf = vt = UNLIKELY
        slow = math.exp(-features[LOG_PERIOD]) < SLOWEST_FLUTTER_HZ
        if self.vf:
            regular = features[PER_WINDOW + PERIODICITY] > MONOMORPHIC_ENDS
        else:
            regular = features[PERIODICITY] > MONOMORPHIC_PREVENTS
        spiky = features[KURTOSIS] > SPIKY and features[PER_WINDOW + PERIODICITY] > 0.4
        monomorphic, beating = regular and (slow or features[SKEW] > LOPSIDED), features[PERIODICITY] > BEATING
        return Reading(vf, vt, spiky, monomorphic, noise < CLEARLY_A_HEART, spiky and beating)
