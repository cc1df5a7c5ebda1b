"""When the beats give reason to survey the signal again. A survey is costly, and a healthy signal needs none."""

import numpy as np

from cardioloop.ecg.beats.candidates import Records
from cardioloop.ecg.kernel import kernel
from cardioloop.species import Species
from cardioloop.stream import Floats

PERIOD_S = 4.0
CLEAR_CONTRAST = 4.0
LONGEST_REST = 4
"""In periods. While a doubt lasts and surveys change nothing, they grow this far apart."""
PERIODS_TO_LOSE = 3

WATCH = np.dtype(
    [(name, "i8") for name in ("period", "due", "beats", "clear", "doubts", "murky", "silent", "alert")]
    + [(name, "f8") for name in ("fewest", "most")]
)


@kernel
def _follow(watches: Records, rows: Floats, end: int) -> tuple[int, int]:
    watch = watches[0]
    passed = 0
    while True:
        while passed < len(rows) and rows[passed, 1] <= watch.due:
            watch.beats += 1
            watch.clear += rows[passed, 2] > CLEAR_CONTRAST
            passed += 1
        if watch.due > end:
            return passed, 0
        usual = watch.fewest <= watch.beats <= watch.most and 2 * watch.clear > watch.beats
        watch.doubts = 0 if usual else watch.doubts + 1
        watch.murky = watch.murky + 1 if 6 * watch.clear < watch.beats else 0
        watch.silent = watch.beats == 0
        watch.beats = watch.clear = 0
        watch.due += watch.period
        if watch.alert or watch.silent or watch.doubts % LONGEST_REST == 2 or watch.murky == PERIODS_TO_LOSE:
            watch.alert = 0
            return passed, watch.due - watch.period


class Watch:
    """Counts the beats of each period, and how many of them stood clear of the background."""

    def __init__(self, rate_hz: float) -> None:
        self._period = int(PERIOD_S * rate_hz)
        self._state = np.zeros(1, WATCH)

    def restart(self, sample: int, species: Species) -> None:
        self._state[:] = 0
        self._state["period"], self._state["due"] = self._period, sample + self._period
        self._state["fewest"] = 0.5 * species.bradycardia_bpm * PERIOD_S / 60
        self._state["most"] = max(160, 1.1 * species.tachycardia_bpm) * PERIOD_S / 60

    def stay_alert(self) -> None:
        """Ask for a survey at the end of this period, whatever it holds."""
        self._state["alert"] = 1

    def follow(self, rows: Floats, end: int) -> tuple[int, int]:
        """How many of the beats come before the next survey, and its sample, or 0 if none is due by `end`."""
        return _follow(self._state, rows, end)

    @property
    def silent(self) -> bool:
        """The last period had no beat."""
        return bool(self._state["silent"][0])

    @property
    def lost(self) -> bool:
        """For a while there have been beats, but hardly any that noise would not give."""
        return bool(self._state["murky"][0] >= PERIODS_TO_LOSE)
