"""What fast pacing does to a ventricle: its refractory period shortens, and in the end it fibrillates."""

from __future__ import annotations

import math

import numpy as np

from cardioloop.species import Species

# Intervals are multiples of the species' refractory period. The default rate limit allows 1.17 at the least.
TOO_SOON = 1.16
RESTED_REFRACTORY = 1.16
SHORTEST_AT = 1.2
RECOVERY = 1.5

BEATS_TO_FIBRILLATE = (8, 16)
CHANCES_OF_LASTING = (0.4, 0.7)
PASSING_EPISODE_S = (4.0, 8.0)


def effective_refractory_ms(species: Species, cycle_ms: float) -> float:
    """How long a pulse cannot capture after a beat that came `cycle_ms` after the one before."""
    rest = max(cycle_ms / species.refractory_ms - SHORTEST_AT, 0.0)
    return species.refractory_ms * (1 + (RESTED_REFRACTORY - 1) * (1 - math.exp(-rest / RECOVERY)))


class Vulnerability:
    """Counts the beats driven at the edge of refractoriness. A run of them breaks up into VF."""

    def __init__(self, species: Species, random: np.random.Generator) -> None:
        self._too_soon_s = TOO_SOON * species.refractory_ms / 1e3
        self._random = random
        self._last_pulse_s = -math.inf
        self._strain = 0.0
        self._tolerance = random.uniform(*BEATS_TO_FIBRILLATE)
        self._episodes = 0
        self._duration_s = math.inf

    def blocked(self, time_s: float) -> None:
        """Note a pulse that was strong enough but met refractory muscle, so that 2:1 capture counts as too fast."""
        self._last_pulse_s = time_s

    def excited(self, time_s: float, paced: bool) -> bool:
        """Note a ventricular excitation. True if VF begins with it."""
        too_soon = paced and time_s - self._last_pulse_s < self._too_soon_s
        self._strain = self._strain + 1 if too_soon else self._strain / 2
        if paced:
            self._last_pulse_s = time_s
        if self._strain < self._tolerance:
            return False
        self._strain, self._tolerance = 0.0, self._random.uniform(*BEATS_TO_FIBRILLATE)
        chance = CHANCES_OF_LASTING[self._episodes] if self._episodes < len(CHANCES_OF_LASTING) else 1.0
        self._episodes += 1
        self._duration_s = math.inf if self._random.random() < chance else self._random.uniform(*PASSING_EPISODE_S)
        return True

    def vf_duration_s(self) -> float:
        """How long the episode that last began goes on by itself: infinite if it is sustained."""
        return self._duration_s
