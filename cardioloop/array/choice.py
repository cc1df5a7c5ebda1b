"""A score for every electrode, and the choice of the two that sense and pace."""

import numpy as np
from scipy.sparse import csr_array

from cardioloop.array.derivatives import Flags, Slopes
from cardioloop.array.electrodes import Electrodes
from cardioloop.stream import Floats

ON_BUNDLE = 0.55
LOYALTY = 0.75


def score_electrodes(template: Slopes, rest: Floats, electrodes: Electrodes) -> Floats:
    """0 to 1: the size of the averaged His deflection, less up to a third where the rest of the signal rivals it."""
    working, derivative = electrodes.working, electrodes.derivative
    wave = template - template.mean(axis=0)
    # What the quieter half of the grid sees is far field. The spatial derivative alone would also favour the flanks.
    local = np.linalg.norm(wave - np.median(wave[:, working], axis=1, keepdims=True), axis=0)
    quiet = working & (
        np.linalg.norm(wave, axis=0) + local <= np.median((np.linalg.norm(wave, axis=0) + local)[working])
    )
    size = np.linalg.norm(wave - wave[:, quiet].mean(axis=1, keepdims=True), axis=0) * working
    his = abs(wave @ derivative.T).max(axis=0)
    other = np.sqrt(np.maximum(((csr_array(derivative) @ rest) * derivative).sum(axis=1), 0))
    selectivity = his / (his + 3 * other + 1e-30)
    return np.asarray(size / (size.max() + 1e-30) * (2 + selectivity) / 3)


class Choice:
    """An electrode keeps its part until another is clearly better. The user's choices come first."""

    def __init__(self) -> None:
        self.sensing: int | None = None
        self.pacing: int | None = None
        self.ranked: list[int] = []

    def update(self, scores: Floats, paced: Flags, sensing: int | None, pacing: int | None) -> None:
        order = [int(at) for at in np.argsort(-scores, kind="stable") if scores[at] > 0.3 * scores.max()]

        def pick(holder: int | None, free: list[int]) -> int | None:
            if holder is not None and holder in free and scores[holder] >= LOYALTY * scores[free[0]]:
                return holder
            return free[0] if free else None

        if sensing is None:
            free = [at for at in order if at != pacing and not paced[at]]
            sensing = pick(self.sensing, [at for at in free if at != self.pacing or pacing is not None] or free)
        if pacing is None:
            busy = self.pacing is not None and self.pacing != sensing and paced[self.pacing]
            pacing = self.pacing if busy else pick(self.pacing, [at for at in order if at != sensing])
        self.sensing, self.pacing = sensing, pacing
        best = pick(self.ranked[0] if self.ranked else None, order)
        rest = [at for at in order if at != best and scores[at] >= ON_BUNDLE * scores.max()]
        self.ranked = [] if best is None else [best, *rest]
