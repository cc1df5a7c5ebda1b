"""The sample rate and the gaps that a table's time column gives."""

import numpy as np

from cardioloop.files.signal_file import BadFile, need_rate
from cardioloop.stream import Floats


class TableClock:
    """Takes the times of the rows in batches. They may be rounded or jittered; a longer step is a gap."""

    def __init__(self) -> None:
        self.jumps: list[tuple[int, float]] = []
        """The row after each gap, and the step to it."""
        self._rows = 0
        self._last: Floats = np.empty(0)
        self._longest_step: float | None = None
        self._span = 0.0
        self._steps = 0

    def push(self, times: Floats, lines: list[int]) -> None:
        steps = np.diff(np.concatenate([self._last, times]))
        skipped = len(times) - len(steps)
        if (bad := np.flatnonzero(~np.isfinite(times))).size:
            raise BadFile(f"line {lines[bad[0]]} has no time. Fill it in, or delete the line.")
        if (bad := np.flatnonzero(steps < 0)).size:
            raise BadFile(f"time runs backwards on line {lines[bad[0] + skipped]}. Save one sweep to a file, in order.")
        if self._longest_step is None and len(steps):
            long = float(np.quantile(steps, 0.9, method="lower"))
            # Times so coarse that most rows share one show no gaps, but still give the rate.
            self._longest_step = max(1.5 * float(steps[steps <= 2 * long].mean()), 1.25 * long) or np.inf
        jumps = steps > (self._longest_step or np.inf)
        self.jumps += [(self._rows + skipped + int(at), float(steps[at])) for at in np.flatnonzero(jumps)]
        self._span += float(steps[~jumps].sum())
        self._steps += int((~jumps).sum())
        self._rows += len(times)
        self._last = times[-1:]

    @property
    def step(self) -> float:
        """The mean time from row to row, in the column's unit."""
        return self._span / max(1, self._steps)

    def rate_hz(self, unit_s: float | None, given_hz: float | None) -> tuple[float, list[str]]:
        """The rate, and a warning if the column's unit had to be inferred."""
        if not self.step:
            return need_rate(given_hz, "its time column does not advance"), []
        warnings = []
        if unit_s is None:
            if given_hz is not None:
                return given_hz, []
            # Only where the other reading is no rate for a heart. Steps of 1 may just as well count samples.
            if self.step < 0.0101:
                unit_s = 1.0
            elif 0.099 < self.step < 10.1 and abs(self.step - 1) > 1e-6:
                unit_s = 1e-3
            else:
                cause = f"its times advance by {self.step:g} with no unit, and the header has no time_s or time_ms"
                return need_rate(None, cause), []
            warnings = [f"The time column states no unit. Its steps fit only {'s' if unit_s == 1 else 'ms'}."]
        rate_hz = 1 / (self.step * unit_s)
        # Rounded times make 360 Hz look like 359.998. The difference must not add up to half a sample.
        if abs(round(rate_hz) / rate_hz - 1) < min(0.5 / self._steps, 0.002):
            rate_hz = float(round(rate_hz))
        return rate_hz, warnings
