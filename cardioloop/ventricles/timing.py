"""When each node is activated and when it repolarises, from samples of its potential."""

import numpy as np

from cardioloop.ventricles.tissue import Singles

ACTIVATION_MV = -25.0
"""About half-way up the upstroke."""


class Timing:
    """The first action potential that begins while it watches. NaN is a node that had none, or did not finish it."""

    def __init__(self, time_ms: float, millivolts: Singles, rest_mv: float, level_mv: float = ACTIVATION_MV) -> None:
        self._time_ms, self._last, self._rest_mv, self._level_mv = time_ms, millivolts, rest_mv, level_mv
        self._peak = np.full_like(millivolts, rest_mv)
        self.activation_ms = np.full(len(millivolts), np.nan)
        self.apd80_ms = np.full(len(millivolts), np.nan)

    def add(self, time_ms: float, millivolts: Singles) -> None:
        last, step_ms, waiting = self._last, time_ms - self._time_ms, np.isnan(self.activation_ms)
        up = np.flatnonzero(waiting & (last < self._level_mv) & (millivolts >= self._level_mv))
        self.activation_ms[up] = self._time_ms + step_ms * (self._level_mv - last[up]) / (millivolts[up] - last[up])
        self._peak = np.where(waiting, millivolts, np.maximum(self._peak, millivolts))
        end = self._rest_mv + 0.2 * (self._peak - self._rest_mv)
        down = np.flatnonzero(~waiting & np.isnan(self.apd80_ms) & (millivolts < end))
        crossing_ms = self._time_ms + step_ms * (last[down] - end[down]) / (last[down] - millivolts[down])
        self.apd80_ms[down] = crossing_ms - self.activation_ms[down]
        self._time_ms, self._last = time_ms, millivolts
