"""How long each action potential lasts: restitution, alternans, and a drug. Times are seconds."""

from __future__ import annotations

import math

import numpy as np

from cardioloop.species import Species

# Lengths of time are multiples of the species' refractory period.
RESTED_APD, RODENT_RESTED_APD = 1.45, 1.1
RESTITUTION_DEPTH, RESTITUTION_TAU = 0.42, 0.6
ALTERNANS_CYCLES = (1.2, 1.4)
"""Alternans is at its fullest up to the first, and absent from the second."""
ALTERNANS_SHARE = 0.02
ALTERNANS_GROWTH = 0.2
JITTER_SHARE = 0.003

PROLONGATION = 0.4
EAD_LEVEL = 0.7
EAD_CHANCE = 0.4
EAD_DIASTOLE = 0.5
EAD_DELAY = 0.3
"""An early afterdepolarisation adds this share to its action potential."""


class Drug:
    """The level in the muscle, which follows the dose in the perfusate."""

    def __init__(self, dose: float, wash_s: float) -> None:
        self._since_s, self._level, self._dose, self._wash_s = 0.0, dose, dose, wash_s

    def perfuse(self, now_s: float, dose: float, wash_s: float) -> None:
        self._since_s, self._level, self._dose, self._wash_s = now_s, self.level(now_s), dose, wash_s

    def level(self, time_s: float) -> float:
        return self._dose + (self._level - self._dose) * math.exp((self._since_s - time_s) / self._wash_s)


class Repolarisation:
    """Follows the endocardium of the left ventricle, which is the last muscle to recover."""

    def __init__(self, species: Species, random: np.random.Generator) -> None:
        self.end_s = -math.inf
        """When the last action potential is 90% repolarised."""
        self._scale_s = species.refractory_ms / 1e3
        self._rested_s = self._scale_s * (RODENT_RESTED_APD if species.j_wave else RESTED_APD)
        self._random = random
        self._swing = 0.0

    def activate(self, time_s: float, cycle_s: float, drug_level: float) -> tuple[float, bool]:
        """The APD90 without any early afterdepolarisation, and whether there is one."""
        diastole, stretch = (time_s - self.end_s) / self._scale_s, 1 + PROLONGATION * drug_level
        restitution = 1 - RESTITUTION_DEPTH * math.exp(-diastole / RESTITUTION_TAU)
        # This stands for calcium cycling. It builds over several beats, so that one premature beat shows little of it.
        drive = float(np.interp(cycle_s / self._scale_s / stretch, ALTERNANS_CYCLES, (ALTERNANS_SHARE, 0)))
        size = abs(self._swing)
        self._swing = -math.copysign(size + ALTERNANS_GROWTH * (drive - size), self._swing)
        jitter = JITTER_SHARE * (1 + 2 * drug_level) * self._random.standard_normal()
        apd_s = self._rested_s * stretch * restitution * (1 + self._swing + jitter)
        chance = EAD_CHANCE * (drug_level - EAD_LEVEL) / (1 - EAD_LEVEL)
        ead = self._random.random() < chance and diastole > EAD_DIASTOLE
        self.end_s = time_s + apd_s * (1 + EAD_DELAY * ead)
        return apd_s, ead
