"""Normal, premature or ventricular, from a beat's timing and its family's shape."""

from collections import deque
from itertools import islice
from statistics import median

from cardioloop.ecg.delineation.families import Families, Family, likeness
from cardioloop.species import Species

EARLY = 0.85
"""A beat is early if its interval is under this share of the usual one."""
WIDE = 1.35
"""A QRS is wide from this multiple of the species' own: 120 ms in a human."""


class Cycle:
    """The usual interval between beats."""

    def __init__(self) -> None:
        self._recent: deque[float] = deque(maxlen=32)
        self.usual_ms: float | None = None

    def early(self, rr_ms: float | None) -> bool:
        return rr_ms is not None and self.usual_ms is not None and rr_ms < EARLY * self.usual_ms

    def premature(self, rr_ms: float | None) -> bool:
        """Early, all at once, and by more than this rhythm wavers, as it does with breathing or atrial fibrillation."""
        if rr_ms is None or self.usual_ms is None or len(self._recent) < 3:
            return False
        if rr_ms >= EARLY * min(self.usual_ms, self._recent[-1]):
            return False
        past = list(self._recent)
        # Bigeminy and trigeminy repeat, so they are steady at a lag of two or three beats.
        lags = range(1, min(4, len(past)))
        waver = min((median(abs(a - b) for a, b in zip(past, past[lag:], strict=False)) for lag in lags), default=0)
        return self.usual_ms - rr_ms > 3.5 * waver

    def add(self, rr_ms: float | None) -> None:
        if rr_ms is not None:
            self._recent.append(rr_ms)
            ordered = sorted(islice(reversed(self._recent), 8))
            # The mean of the middle two lies between the short and the long intervals of bigeminy.
            self.usual_ms = (ordered[len(ordered) // 2] + ordered[(len(ordered) - 1) // 2]) / 2


def conducted_family(families: Families, species: Species) -> Family:
    """The shape of the conducted beats: common, narrow, on time and led by a P wave."""
    unpaced = [family for family in families.all if family.paced_share <= 0.5] or families.all
    if len(unpaced) == 1:
        return unpaced[0]
    most = unpaced[0].weight

    def merit(family: Family) -> float:
        common = min(family.weight / most, 0.3) / 0.3 + 0.3 * family.weight / most
        return 2 * common + family.p_share - family.early_share - 1.5 * max(0.9, family.qrs_ms / species.qrs_ms)

    return max(unpaced, key=merit)


def from_ventricle(family: Family, conducted: Family, species: Species, early: bool) -> bool:
    wide = family.qrs_ms > WIDE * species.qrs_ms
    if family is conducted:
        # With nothing to compare it with, a wide beat without a P wave is ventricular unless it keeps a resting pace.
        fast = family.rr_ms is None or 60_000 / family.rr_ms > 1.2 * species.tachycardia_bpm
        return wide and (fast or family.early_share > 0.5) and family.p_share < 0.5
    unlike = 1 - likeness(family.template, conducted.template)[0]
    wider = family.qrs_ms / conducted.qrs_ms - 1
    evidence = 2 * min(unlike, 0.5) + 2 * min(wider, 0.5) + 0.5 * early + family.early_share - family.p_share
    return evidence > 0.9
