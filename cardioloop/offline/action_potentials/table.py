"""The action potentials of one channel, as columns."""

import math
from array import array
from collections import Counter

import numpy as np
from numpy.typing import NDArray

from cardioloop.action_potentials.events import LEVELS, ActionPotential, Afterdepolarisation
from cardioloop.stream import Floats

FEATURES = (
    "baseline_mv", "amplitude_mv", *(f"apd{level}_ms" for level in LEVELS), "triangulation_ms", "plateau_mv", "peak_mv",
    "max_slope_v_s", "rise_ms", "cycle_ms", "diastolic_ms", "alternans_ms", "stv_ms",
)  # fmt: skip
NUMBERS = (*FEATURES, "accepted", "eads", "paced", "polarity")


class PotentialTable:
    def __init__(self) -> None:
        self.reasons: Counter[str] = Counter()
        self.references: Counter[str] = Counter()
        self._times_s = array("d")
        self._columns = {name: array("d") for name in NUMBERS}
        self._afterdepolarisations = {"early": array("d"), "delayed": array("d")}

    def __len__(self) -> int:
        return len(self._times_s)

    def add(self, time_s: float, beat: ActionPotential) -> None:
        self._times_s.append(time_s)
        for name, column in self._columns.items():
            column.append(math.nan if (value := getattr(beat, name)) is None else value)
        if beat.accepted:
            self.references[beat.reference] += 1
        else:
            self.reasons[str(beat.reason)] += 1

    def add_afterdepolarisation(self, time_s: float, event: Afterdepolarisation) -> None:
        self._afterdepolarisations[event.timing].append(time_s)

    @property
    def times_s(self) -> Floats:
        return np.asarray(self._times_s)

    @property
    def accepted(self) -> NDArray[np.bool_]:
        return np.asarray(self.column("accepted") > 0)

    def column(self, name: str) -> Floats:
        return np.asarray(self._columns[name])

    def measured(self, name: str) -> Floats:
        """NaN for each rejected beat."""
        return np.where(self.accepted, self.column(name), np.nan)

    def afterdepolarisations_s(self, timing: str) -> Floats:
        return np.sort(self._afterdepolarisations[timing])
