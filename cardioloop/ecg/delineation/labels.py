"""Normal, premature or ventricular, from a beat's timing and its family's shape."""

from collections import deque

from cardioloop.ecg.delineation.families import Families, Family, likeness
from cardioloop.species import Species

EARLY = 0.85
"""A beat is early if its interval is under this share of the usual one."""
WIDE = 1.35
"""A QRS is wide from this multiple of the species' own: 120 ms in a human."""


class Cycle:
    """The usual interval between beats."""

    def __init__(self) -> None:
        self._recent: deque[float] = deque(maxlen=8)
        self.usual_ms: float | None = None

    def early(self, rr_ms: float | None) -> bool:
        return rr_ms is not None and self.usual_ms is not None and rr_ms < EARLY * self.usual_ms

    def add(self, rr_ms: float | None) -> None:
        if rr_ms is not None:
            self._recent.append(rr_ms)
            ordered = sorted(self._recent)
            # The mean of the middle two lies between the short and the long intervals of bigeminy.
            self.usual_ms = (ordered[len(ordered) // 2] + ordered[(len(ordered) - 1) // 2]) / 2


def conducted_family(families: Families, species: Species) -> Family:
    """The shape of the conducted beats: common, narrow, on time and led by a P wave."""
    if len(families.all) == 1:
        return families.all[0]
    most = families.all[0].weight

    def merit(family: Family) -> float:
        common = min(family.weight / most, 0.3) / 0.3 + 0.3 * family.weight / most
        return 2 * common + family.p_share - family.early_share - 1.5 * max(0.9, family.qrs_ms / species.qrs_ms)

    return max(families.all, key=merit)


def from_ventricle(family: Family, conducted: Family, species: Species, early: bool, has_p: bool) -> bool:
    wide = family.qrs_ms > WIDE * species.qrs_ms
    if family is conducted:
        # With nothing to compare it with, a wide beat without a P wave is ventricular unless it keeps a resting pace.
        fast = family.rr_ms is None or 60_000 / family.rr_ms > 1.2 * species.tachycardia_bpm
        return wide and fast and family.p_share < 0.5
    unlike = 1 - likeness(family.template, conducted.template)[0]
    wider = family.qrs_ms / conducted.qrs_ms - 1
    evidence = 2 * min(unlike, 0.5) + 2 * min(wider, 0.5) + 0.5 * early + family.early_share - family.p_share
    return evidence > 0.9
