"""What differs from one preparation to the next: where things lie under the array, and how well they conduct."""

from __future__ import annotations

import numpy as np

from cardioloop.species import Species
from cardioloop.stream import Floats
from cardioloop.virtual.his.settings import HisHeartSettings

SIDE = 8
GRID = SIDE * SIDE
ECG, ATRIUM, VENTRICLE = GRID, GRID + 1, GRID + 2
CHANNELS = (
    *(f"{row}{column + 1}" for row in "ABCDEFGH" for column in range(SIDE)),
    "ECG",
    "atrium",
    "ventricle",
    *(f"spare{number}" for number in range(1, 30)),
)
PITCH_MM = 0.43
PLACES_MM = (np.stack(np.divmod(np.arange(GRID), SIDE), axis=1) - (SIDE - 1) / 2) * PITCH_MM
"""Down and across from the centre of the grid."""


def along_mm(angle: float) -> Floats:
    """How far each electrode lies from the centre in this direction."""
    return np.asarray(PLACES_MM @ (np.cos(angle), np.sin(angle)))


class Anatomy:
    """One preparation. A seed gives the same atria and ventricles with or without the bundle."""

    def __init__(self, species: Species, settings: HisHeartSettings, random: np.random.Generator) -> None:
        self.bundle_angle = random.uniform(0, 2 * np.pi)
        self.atrial_side = self.bundle_angle + np.pi + random.uniform(-1.2, 1.2)
        self.from_bundle_mm = np.abs(along_mm(self.bundle_angle + np.pi / 2) - random.uniform(-0.8, 0.8))
        self.his_mv = random.uniform(1.35, 2.3) * settings.bundle
        self.ah_ms = species.pr_ms * random.uniform(0.5, 0.68)
        """From the atrial deflection to the His deflection, both at the centre of the grid."""
        self.hv_ms = species.pr_ms * random.uniform(0.28, 0.38)
        """From the His deflection to the start of the QRS complex."""

        # The published 0.46 ± 0.14 and 1.28 ± 0.71 mA, cut to where twice the His threshold is still selective.
        self.his_threshold_ma = float(np.clip(random.normal(0.46, 0.14), 0.2, 0.8))
        self.muscle_threshold_ma = float(np.clip(random.normal(1.28, 0.71), 2.2 * self.his_threshold_ma, 1.9))
        self.vf_threshold_factor = random.uniform(5, 10)

        faulty = random.permutation(GRID).tolist()
        self.dead = tuple(sorted(faulty[: settings.dead_electrodes]))
        self.noisy = tuple(sorted(faulty[GRID - settings.noisy_electrodes :]))
        self.contact = random.uniform(0.97, 1.03, GRID)
        self.contact[list(self.dead)] = 0
        on_bundle = (self.from_bundle_mm <= PITCH_MM) & (self.contact > 0) & settings.bundle
        self.on_bundle = tuple(np.flatnonzero(on_bundle).tolist())
