"""Where the contact electrodes sit, and what an action potential looks like under each."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from cardioloop.species import Species
from cardioloop.stream import Floats
from cardioloop.virtual.map.repolarisation import EAD_DELAY
from cardioloop.virtual.waves import Deflection

# The name, the delay as a share of the QRS, and the APD as a share of the longest.
PLACES = (("LV endo", 0.0, 1.0), ("LV epi", 0.3, 0.88), ("RV endo", 0.15, 0.94), ("RV epi", 0.4, 0.85))
HEIGHTS_MV = (15.0, 25.0)
NOTCH_DEPTHS = {"dog": 0.28, "human": 0.2, "pig": 0.16, "rabbit": 0.12}
UPSTROKE_S = 0.0016
# These are shares of the APD90.
PHASE_3_WIDTH = 0.055
NOTCH_AT = 0.04
EAD_WIDTH = 0.4


@dataclass(frozen=True, slots=True)
class Site:
    """The muscle under one electrode."""

    name: str
    delay_s: float
    """From the start of the beat to the middle of the upstroke."""
    apd_share: float
    height_mv: float
    rodent: bool
    epicardial: bool
    notch_depth: float

    def action_potential(self, upstroke_s: float, apd_s: float, ead: bool, rate_hz: float) -> Deflection:
        """It falls to a tenth of its height `apd_s` after the upstroke, or `EAD_DELAY` later with an EAD."""
        first = math.ceil((upstroke_s - UPSTROKE_S / 2) * rate_hz)
        since_s = np.arange(first, first + math.ceil((3.5 if self.rodent else 2) * apd_s * rate_hz)) / rate_hz
        since_s -= upstroke_s
        rise = (1 + np.sin(np.pi * np.clip(since_s / UPSTROKE_S, -0.5, 0.5))) / 2
        phase = np.maximum(since_s - UPSTROKE_S / 2, 0) / (apd_s - UPSTROKE_S / 2)
        hump = np.zeros_like(phase)
        if ead:
            # Repolarisation stalls, turns back, and then takes up its course.
            turn = 2 * np.pi * np.clip((phase - (0.5 if self.rodent else 0.82)) / EAD_WIDTH, 0, 1)
            phase -= EAD_DELAY * (turn - np.sin(turn)) / (2 * np.pi)
            hump = 0.1 * np.sin(turn / 2) ** 4
        return Deflection(first, self.height_mv * rise * (self._course(phase) + hump))

    def fibrillation(self, waves_mv: Floats) -> Floats:
        """In VF the action potentials are small, short and uneven."""
        return np.asarray(0.6 * self.height_mv * np.tanh(2.5 * np.maximum(waves_mv, 0)))

    def _course(self, phase: Floats) -> Floats:
        """About 1 at phase 0, and 0.1 at phase 1."""
        if self.rodent:
            return np.asarray(0.55 * np.exp(-phase / 0.14) + 0.45 * np.exp(-math.log(4.5) * phase**1.6))
        plateau = (1 - 0.25 * phase**2) / (1 + 6.5 * np.exp((phase - 1) / PHASE_3_WIDTH))
        spike = 0.08 * np.exp(-3 * phase / NOTCH_AT)
        notch = self.notch_depth * (phase / NOTCH_AT * np.exp(1 - phase / NOTCH_AT)) ** 2
        return np.asarray(plateau + spike - notch)


def place_electrodes(species: Species, count: int, random: np.random.Generator) -> list[Site]:
    sites = []
    for index in range(count):
        lap, place = divmod(index, len(PLACES))
        name, delay, apd_share = PLACES[place]
        epicardial = name.endswith("epi")
        sites.append(
            Site(
                name=f"{name} {lap + 1}" if lap else name,
                delay_s=UPSTROKE_S / 2 + (delay + 0.02 * lap) * species.qrs_ms / 1e3,
                apd_share=apd_share - 0.005 * lap,
                height_mv=random.uniform(*HEIGHTS_MV),
                rodent=species.j_wave,
                epicardial=epicardial,
                notch_depth=NOTCH_DEPTHS.get(species.name, 0.0) * epicardial,
            )
        )
    return sites
