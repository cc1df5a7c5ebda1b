"""The ECG of ventricular fibrillation."""

from __future__ import annotations

import math

import numpy as np

from cardioloop.stream import Floats

# One dominant source and two lesser ones: frequency against the dominant, and amplitude.
SOURCES = np.array([1.0, 0.74, 1.33])
HEIGHTS_MV = np.array([0.45, 0.11, 0.09])
DRIFTS = 4


class Fibrillation:
    """One episode: oscillations whose phase and size drift, never to repeat. A function of time alone."""

    def __init__(self, start_s: float, frequency_hz: float, random: np.random.Generator) -> None:
        self.start_s = start_s
        self.stop_s = math.inf
        self._frequency_hz = frequency_hz
        shape = (2, len(SOURCES), DRIFTS)
        # One drift from each octave, in radians for each cycle of the dominant source.
        self._drift_speeds = 2 * np.pi * 0.02 * 2 ** (np.arange(DRIFTS) + random.uniform(0, 1, shape))
        self._drift_phases = random.uniform(0, 2 * np.pi, shape)
        self._phases = random.uniform(0, 2 * np.pi, len(SOURCES))

    @property
    def end_s(self) -> float:
        """It fades for one cycle after it is stopped."""
        return self.stop_s + 1 / self._frequency_hz

    def at(self, time_s: Floats) -> Floats:
        cycles = (time_s - self.start_s) * self._frequency_hz
        drift = np.sin(cycles[:, None, None, None] * self._drift_speeds + self._drift_phases).sum(axis=-1)
        phase = 2 * np.pi * cycles[:, None] * SOURCES + self._phases + 0.3 * drift[:, 0]
        waves = (np.sin(phase) + 0.15 * np.sin(2 * phase)) * HEIGHTS_MV * (1 + 0.18 * drift[:, 1])
        fade = np.clip(np.minimum(cycles, (self.end_s - time_s) * self._frequency_hz), 0, 1)
        return np.asarray(fade * waves.sum(axis=1))
