"""The sinus map, to which every beat is likened."""

from collections import deque

from cardioloop.activation.measures import likeness, median_map
from cardioloop.stream import Floats

ALIKE = 0.85
FEWEST, ENOUGH, REMEMBERED = 3, 8, 24


class Reference:
    """The median of the first unpaced beats that agree. It then stays, so that a slow change of the heart shows."""

    def __init__(self, chosen_ms: Floats | None = None) -> None:
        self.times_ms = chosen_ms
        self.chosen = chosen_ms is not None
        self._family = 0
        self._recent: deque[Floats] = deque(maxlen=REMEMBERED)

    def learn(self, times_ms: Floats) -> None:
        """Take an unpaced beat. Ectopic beats are outvoted."""
        if self.chosen or self._family >= ENOUGH:
            return
        self._recent.append(times_ms)
        family = [other for other in self._recent if (likeness(times_ms, other) or 0) >= ALIKE]
        if len(family) >= max(FEWEST, self._family + 1):
            self.times_ms, self._family = median_map(family), len(family)

    def liken(self, times_ms: Floats) -> float | None:
        return None if self.times_ms is None else likeness(times_ms, self.times_ms)
