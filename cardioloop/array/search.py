"""Pick the His deflection out of a few seconds of a grid."""

from dataclasses import dataclass
from itertools import islice

import numpy as np

from cardioloop.array.derivatives import Indices, Slopes
from cardioloop.array.electrodes import Electrodes, noise_of
from cardioloop.array.families import FEWEST, Family, describe, gather, seeds
from cardioloop.array.footprint import Outline, outline
from cardioloop.array.sequence import Sequence, activity, place

MOST_SEEDS = 14
MOST_FAMILIES = 5
SHORTEST_CYCLE_MS = 60.0


@dataclass(frozen=True, slots=True)
class Finding:
    """A family of deflections, and the evidence that it is the bundle's."""

    family: Family
    outline: Outline
    sequence: Sequence
    regularity: float

    @property
    def between(self) -> bool:
        order = self.sequence
        return order.before is not None and order.after is not None and not order.disordered

    @property
    def plausible(self) -> bool:
        shape, order = self.outline, self.sequence
        strip = shape.ridge > 0.45 and shape.elongation > 1.6
        if self.regularity <= 0.6:  # VF throws up chance likenesses, but they are few, and seldom so narrow.
            conducted = order.after is not None and not order.disordered
            narrow = shape.ridge > 0.7 and shape.elongation > 2.8 and self.family.width_ms < 2.5
            return strip and len(self.family.rows) >= 8 and (conducted or narrow)
        # Along the grid's edge a strip has one flank, as a chamber has, so the atrium must be seen to lead it.
        at_edge = order.before is not None and shape.breadth < 0.9 and shape.elongation > 2
        if self.between:
            return shape.ridge > 0.45 or at_edge
        if order.disordered:
            spot = shape.ridge > 0.7 and shape.breadth < 1 and self.family.width_ms < 2.5
            return (strip or at_edge or spot) and (len(self.family.rows) > 5 or (strip and shape.ridge > 0.7))
        return strip and (order.after is None or shape.elongation > 2)

    @property
    def merit(self) -> float:
        shape = self.outline
        form = shape.ridge + min(shape.elongation, 4) / 4 - 0.5 * float(np.log(self.family.width_ms))
        return form + 1.5 * self.between + 0.5 * (self.sequence.before is not None) + self.regularity


def find_bundle(slopes: Slopes, electrodes: Electrodes, per_ms: float) -> Finding | None:
    findings = [finding for finding in survey(slopes, electrodes, per_ms) if finding.plausible]
    return max(findings, key=lambda finding: finding.merit, default=None)


def survey(slopes: Slopes, electrodes: Electrodes, per_ms: float) -> list[Finding]:
    """Every brief deflection that recurs on a small part of the grid."""
    working = electrodes.working
    noise = noise_floor(slopes, electrodes)
    covariance = (slopes.T @ slopes).astype(np.float64) / len(slopes)
    white = slopes @ electrodes.whitener(covariance, noise, 0.1 * noise)
    findings: list[Finding] = []
    powers, gathered = None, 0
    for rows in islice(seeds(white, per_ms), MOST_SEEDS):
        if any(abs(known.family.rows - rows[0]).min() <= known.family.reach for known in findings):
            continue
        founders = describe(slopes, rows, working, per_ms)
        if founders is None or not outline(founders.footprint, electrodes).confined:
            continue
        if (gathered := gathered + 1) > MOST_FAMILIES:
            break
        rows = gather(white, founders, per_ms)
        if len(rows) < FEWEST or np.median(np.diff(rows)) < SHORTEST_CYCLE_MS * per_ms:
            continue
        family = describe(slopes, rows, working, per_ms)
        if family and (shape := outline(family.footprint, electrodes)).confined:
            powers = activity(slopes[:, working], per_ms) if powers is None else powers
            findings.append(Finding(family, shape, place(family, powers, per_ms), _regularity(rows, len(slopes))))
    return findings


def noise_floor(slopes: Slopes, electrodes: Electrodes) -> float:
    """The noise of a typical electrode, without the hum and far field that it shares with its neighbours."""
    local = slopes[:: max(len(slopes) // 256, 1)] @ electrodes.derivative.T.astype(np.float32)
    noise = float(np.median(noise_of(local)[electrodes.working])) / 1.13
    return max(noise, 1e-3 * float(abs(local).max()), 1e-20)


def _regularity(rows: Indices, length: int) -> float:
    """The share of intervals near the usual one, a double counting half. It falls if they cover little time."""
    cycle = np.median(intervals := np.diff(rows))
    steady = (abs(intervals / cycle - 1) < 0.15) + 0.5 * (abs(intervals / cycle - 2) < 0.15)
    return float(steady.mean() * min((intervals[steady > 0].sum() + cycle) / (0.7 * length), 1))
