"""An anaesthetised animal's breathing: brief gasps between long rests."""

from __future__ import annotations

import math

import numpy as np

from cardioloop.events import Event
from cardioloop.stream import Floats
from cardioloop.virtual.truth import TrueBreath

GASP_SHARE = 0.25
JITTER = 0.05
SENSOR_MV, SENSOR_NOISE_MV = 2.0, 0.01
BASELINE_MV, SHRINKAGE = 0.12, 0.1


class Breathing:
    def __init__(self, breaths_per_min: float, rate_hz: float, random: np.random.Generator) -> None:
        self._period = 60 / breaths_per_min * rate_hz
        self._length = max(2, round(GASP_SHARE * self._period))
        self._timing, self._noise = random.spawn(2)
        self._onset = round(self._period / 2)

    def advance(self, first: int, ecg_mv: Floats) -> tuple[Floats, Floats, list[Event]]:
        """The ECG as the moving chest changes it, the sensor's signal, and the truth."""
        end = first + len(ecg_mv)
        depth = np.zeros(len(ecg_mv))
        truth: list[Event] = []
        while self._onset < end:
            onset, rest = self._onset, self._onset + self._length
            during = np.arange(max(first, onset), min(end, rest))
            # In quickly, and out more slowly.
            depth[during - first] = np.sin(math.pi * ((during - onset) / self._length) ** 0.7) ** 2
            truth += [TrueBreath(onset, "breath")] if onset >= first else []
            if rest >= end:
                break
            truth.append(TrueBreath(rest, "rest"))
            self._onset += round(self._period * (1 + self._timing.uniform(-JITTER, JITTER)))
        sensor_mv = SENSOR_MV * depth + SENSOR_NOISE_MV * self._noise.standard_normal(len(depth))
        return ecg_mv * (1 - SHRINKAGE * depth) + BASELINE_MV * depth, sensor_mv, truth
