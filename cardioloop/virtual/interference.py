"""What the electrodes pick up besides the heart."""

from __future__ import annotations

import numpy as np

from cardioloop.stream import Floats
from cardioloop.virtual.settings import HeartSettings

WANDER_HZ = np.array([0.05, 0.13, 0.31])
WANDER_SHARES = np.array([0.35, 0.25, 0.4])


class Interference:
    """White noise, mains hum and baseline wander."""

    def __init__(self, random: np.random.Generator) -> None:
        self._random = random
        self._hum_phase = random.uniform(0, 2 * np.pi)
        self._wander_phases = random.uniform(0, 2 * np.pi, len(WANDER_HZ))

    def draw(self, time_s: Floats, settings: HeartSettings) -> Floats:
        """Millivolts for the next samples, which fall at these times."""
        noise = self._random.standard_normal(len(time_s))
        hum = np.sin(2 * np.pi * settings.hum_hz * time_s + self._hum_phase)
        wander = (np.sin(2 * np.pi * time_s[:, None] * WANDER_HZ + self._wander_phases) * WANDER_SHARES).sum(axis=1)
        return np.asarray(settings.noise_mv * noise + settings.hum_mv * hum + settings.wander_mv * wander)
