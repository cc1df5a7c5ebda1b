"""What an activation or a pulse looks like on a lead II ECG, in millivolts."""

import math
from dataclasses import dataclass

import numpy as np

from cardioloop.pacing.pulses import Stimulus
from cardioloop.species import Species
from cardioloop.stream import Floats
from cardioloop.virtual.timing import AtrialActivation, VentricularActivation

QRS_WIDENING = {"sinus": 1.0, "paced": 1.6, "vt": 1.8}
ARTEFACT_MV_PER_MA = 0.6
ARTEFACT_LIMIT_MV = 5.0
POLARISATION_MS = 2.0


@dataclass(frozen=True, slots=True)
class Wave:
    """One smooth deflection, exactly zero outside its start and end."""

    start_s: float
    peak_s: float
    end_s: float
    height_mv: float

    def at(self, time_s: Floats) -> Floats:
        angle = np.interp(time_s, (self.start_s, self.peak_s, self.end_s), (0, np.pi, 2 * np.pi))
        return np.asarray(self.height_mv * (1 - np.cos(angle)) / 2)


@dataclass(frozen=True, slots=True)
class Complex:
    """The waves of one ventricular beat, and its measurements."""

    waves: tuple[Wave, ...]
    r_peak_s: float
    qrs_s: float
    qt_s: float


@dataclass(frozen=True, slots=True)
class Deflection:
    """Millivolts to add to the signal, from sample `first` on."""

    first: int
    millivolts: Floats

    @property
    def end(self) -> int:
        return self.first + len(self.millivolts)


def p_wave(activation: AtrialActivation) -> Wave:
    start_s, width_s = activation.time_s, 0.6 * activation.pr_s
    return Wave(start_s, start_s + 0.52 * width_s, start_s + width_s, 0.12)


def qrst_complex(species: Species, beat: VentricularActivation) -> Complex:
    """A narrow complex for a conducted beat; a wide one with an opposite T wave for one that starts in muscle."""
    qrs_s = min(QRS_WIDENING[beat.origin] * species.qrs_ms / 1e3, 0.55 * beat.cycle_s)
    qt_s = _qt_s(species, beat.cycle_s, qrs_s)

    def in_qrs(start: float, peak: float, end: float, height_mv: float) -> Wave:
        return Wave(beat.time_s + start * qrs_s, beat.time_s + peak * qrs_s, beat.time_s + end * qrs_s, height_mv)

    def in_st(start: float, peak: float, end: float, height_mv: float) -> Wave:
        j_point_s, st_s = beat.time_s + qrs_s, qt_s - qrs_s
        return Wave(j_point_s + start * st_s, j_point_s + peak * st_s, j_point_s + end * st_s, height_mv)

    others: tuple[Wave, ...]
    if beat.origin == "sinus":
        r_wave = in_qrs(0.13, 0.44, 0.75, 1.2)
        others = (in_qrs(0, 0.18, 0.34, -0.12), in_qrs(0.54, 0.73, 1, -0.28))
        if species.j_wave:
            others += (in_st(-0.04, 0.1, 0.45, 0.28), in_st(0.15, 0.5, 1, -0.07))
        else:
            others += (in_st(0, 0.6, 0.95, 0.07), in_st(0.3, 0.7, 1, 0.22))
    elif beat.origin == "paced":
        r_wave = in_qrs(0, 0.4, 0.74, 1.3)
        others = (in_qrs(0.5, 0.76, 1, -0.4), in_st(-0.25, 0.58, 1, -0.28))
    else:
        r_wave = in_qrs(0, 0.42, 0.9, 1.4)
        others = (in_qrs(0.55, 0.8, 1, -0.25), in_st(-0.5, 0.4, 1, -0.45))
    return Complex((r_wave, *others), r_wave.peak_s, qrs_s, qt_s)


def _qt_s(species: Species, cycle_s: float, qrs_s: float) -> float:
    """Fridericia's cube root of the cycle length, cut short where the T wave would reach the next beat."""
    stretch = min(cycle_s * species.rate_bpm / 60, 2.0) ** (1 / 3)
    late_s = (qrs_s - species.qrs_ms / 1e3) / 2
    return float(min(species.qt_ms / 1e3 * stretch + late_s, 0.92 * cycle_s))


def sample_waves(waves: tuple[Wave, ...], rate_hz: float) -> Deflection:
    first = math.ceil(min(wave.start_s for wave in waves) * rate_hz)
    end = math.ceil(max(wave.end_s for wave in waves) * rate_hz)
    time_s = np.arange(first, end) / rate_hz
    return Deflection(first, np.sum([wave.at(time_s) for wave in waves], axis=0))


def artefact(stimulus: Stimulus, rate_hz: float) -> Deflection:
    """The pulse averaged over each sample, then the decay of the electrode's polarisation."""
    pulse, step_ms = stimulus.pulse, 1e3 / rate_hz
    count = math.ceil((pulse.duration_ms + 6 * POLARISATION_MS) / step_ms) + 1
    edges_ms = (np.arange(count + 1) - stimulus.fraction) * step_ms
    area = np.clip(edges_ms, 0, pulse.width_ms)
    if pulse.shape == "biphasic":
        area -= np.clip(edges_ms - pulse.width_ms - pulse.gap_ms, 0, pulse.width_ms)
    area -= 0.1 * POLARISATION_MS * (1 - np.exp(-np.maximum(edges_ms - pulse.duration_ms, 0) / POLARISATION_MS))
    millivolts = ARTEFACT_MV_PER_MA * pulse.amplitude_ma * np.diff(area) / step_ms
    return Deflection(stimulus.sample, np.clip(millivolts, -ARTEFACT_LIMIT_MV, ARTEFACT_LIMIT_MV))
