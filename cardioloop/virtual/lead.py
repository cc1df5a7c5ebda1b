"""One channel of a virtual heart."""

from __future__ import annotations

import numpy as np

from cardioloop.stream import Floats
from cardioloop.virtual.fibrillation import Fibrillation
from cardioloop.virtual.interference import Interference
from cardioloop.virtual.settings import HeartSettings
from cardioloop.virtual.waves import Deflection


class Lead:
    """Holds each deflection and each episode of VF until it has been drawn to its end."""

    def __init__(self, random: np.random.Generator) -> None:
        self.deflections: list[Deflection] = []
        self.episodes: list[Fibrillation] = []
        self._interference = Interference(random)

    def draw(self, first: int, end: int, rate_hz: float, settings: HeartSettings) -> tuple[Floats, Floats]:
        """Millivolts for the next samples: the deflections with the interference, and apart from them the VF."""
        time_s = np.arange(first, end) / rate_hz
        millivolts = self._interference.draw(time_s, settings)
        for deflection in self.deflections:
            start, stop = max(first, deflection.first), min(end, deflection.end)
            if start < stop:
                part = deflection.millivolts[start - deflection.first : stop - deflection.first]
                millivolts[start - first : stop - first] += part
        fibrillation = sum((episode.at(time_s) for episode in self.episodes), np.zeros(end - first))
        self.deflections = [deflection for deflection in self.deflections if deflection.end > end]
        self.episodes = [episode for episode in self.episodes if episode.end_s > end / rate_hz]
        return millivolts, fibrillation
