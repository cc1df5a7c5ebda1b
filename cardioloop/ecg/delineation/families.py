"""Beats sorted by the shape of their QRS."""

from dataclasses import dataclass

import numpy as np

from cardioloop.ecg.delineation.average import BeatSum
from cardioloop.ecg.delineation.window import BINS, GRID, R_BIN, resample
from cardioloop.ecg.kernel import kernel
from cardioloop.stream import Floats

MOST_FAMILIES = 8
KIN = 0.9
"""The correlation from which two complexes have the same shape."""
FIRST_BIN, END_BIN = R_BIN - 22, R_BIN + 30
# Where R and S are alike, the detector's mark may hop from one to the other.
SLIP_BINS = 12
NEWEST_WEIGHT = 0.3
MEMORY_BEATS = 300


@kernel
def likeness(wave: Floats, template: Floats) -> tuple[float, float]:
    """The best correlation of two complexes, and how many bins later the first one lies."""
    count, scores = END_BIN - FIRST_BIN, np.zeros(2 * SLIP_BINS + 1)
    model = template[FIRST_BIN:END_BIN]
    mean = power = 0.0
    for i in range(count):
        mean += model[i] / count
        power += model[i] ** 2
    best = SLIP_BINS
    for k in range(len(scores)):
        part = wave[FIRST_BIN + k - SLIP_BINS :]
        total = squares = product = 0.0
        for i in range(count):
            total += part[i]
            squares += part[i] ** 2
            product += part[i] * (model[i] - mean)
        spread = (squares - total**2 / count) * (power - count * mean**2)
        scores[k] = product / np.sqrt(spread) if spread > 0 else 0.0
        if k == 0 or scores[k] > scores[best]:
            best = k
    slip = float(best - SLIP_BINS)
    if 0 < best < len(scores) - 1:
        slip += (scores[best + 1] - scores[best - 1]) / (2 * (2 * scores[best] - scores[best - 1] - scores[best + 1]))
    return scores[best], slip


@kernel
def _misfit(wave: Floats, template: Floats) -> float:
    total = 0.0
    for i in range(30, BINS - 90):
        total += (wave[i] - template[i]) ** 2
    return float(np.sqrt(total))


@dataclass(slots=True, eq=False)
class Family:
    """The recent beats of one shape."""

    template: Floats
    total: BeatSum
    rr_ms: float | None = None
    count: int = 0
    weight: float = 0.0
    misfit: float = 0.0
    qrs_ms: float = 0.0
    p_share: float = 0.0
    early_share: float = 0.0
    spike_share: float = 0.0
    paced_share: float = 0.0

    def blend(self, wave: Floats, rr_ms: float | None) -> Floats:
        """The beat, steadied by its forerunners unless its timing or its waves stand apart from theirs."""
        if not self.count:
            return wave
        misfit, usual = _misfit(wave, self.template), self.misfit
        self.misfit += (misfit - usual) / min(self.count, 8)
        self.template += max(NEWEST_WEIGHT, 1 / (self.count + 1)) * (wave - self.template)
        off_time = rr_ms and self.rr_ms and abs(rr_ms / self.rr_ms - 1) > 0.25
        return wave if off_time or (self.count > 3 and misfit > 3 * usual) else self.template

    def note(
        self, rr_ms: float | None, qrs_ms: float, has_p: bool, early: bool, spiked: bool, stimulated: bool
    ) -> None:
        self.count += 1
        share = 1 / min(self.count, 16)
        self.qrs_ms += share * (qrs_ms - self.qrs_ms)
        self.p_share += share * (has_p - self.p_share)
        self.early_share += share * (early - self.early_share)
        self.spike_share += share * (spiked - self.spike_share)
        self.paced_share += share * ((spiked or stimulated) - self.paced_share)
        if rr_ms:
            self.rr_ms = rr_ms if self.rr_ms is None else self.rr_ms + NEWEST_WEIGHT * (rr_ms - self.rr_ms)


class Families:
    """The few shapes seen of late, commonest first."""

    def __init__(self) -> None:
        self.all: list[Family] = []

    def find(self, wave: Floats) -> tuple[Family | None, float]:
        """The commonest family that a beat belongs to, and how many bins after its template the beat lies."""
        for family in self.all:
            score, slip = likeness(wave, family.template)
            if score >= KIN:
                return family, slip
        return None, 0.0

    def admit(self, family: Family) -> None:
        """Count one beat for this family, which may be new."""
        if not family.count:
            self.all[MOST_FAMILIES - 1 :] = [family]
        for other in self.all:
            other.weight *= 1 - 1 / MEMORY_BEATS
        family.weight += 1
        self.all.sort(key=lambda other: -other.weight)

    def rescale(self, ratio: float, step: float, rodent: bool) -> None:
        """Follow a grid whose bins have become `ratio` times as long, and are now `step` samples."""
        for family in self.all:
            family.template = resample(family.template, R_BIN + ratio * GRID, ratio)
            if rodent != family.total.rodent or not 2 / 3 < step / family.total.step < 3 / 2:
                family.total = BeatSum(step, rodent)
