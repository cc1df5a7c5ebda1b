"""Tells a source that delivers far more than it should from one that is only catching up."""

LEEWAY = 1.5
"""A clock may be this much faster than it says."""
MOST_BYTES_PER_S = 8e6
EVENT_COST_S = 0.002
FIRST_CREDIT_S, MOST_CREDIT_S = 10.0, 60.0
_SETTLE_S = 1.0


class FloodGuard:
    """Time that passes is credit, and whatever the source delivers spends some. It is handed monotonic time."""

    def __init__(self, now_s: float) -> None:
        self._credit_s, self._at_s = FIRST_CREDIT_S, now_s
        self._flooded = False

    def flooded(self, now_s: float) -> bool:
        """It lasts until the source has kept within bounds for a while."""
        self._credit_s, self._at_s = min(self._credit_s + now_s - self._at_s, MOST_CREDIT_S), now_s
        self._flooded = self._credit_s < (_SETTLE_S if self._flooded else 0.0)
        return self._flooded

    def admits(self, now_s: float, duration_s: float = 0.0, size: int = 0) -> bool:
        """A block that should have taken `duration_s` to sample and has `size` bytes, or with neither, an event."""
        self.flooded(now_s)
        cost_s = max(duration_s / LEEWAY, size / MOST_BYTES_PER_S) or EVENT_COST_S
        self._credit_s = max(self._credit_s - cost_s, -_SETTLE_S)
        return not self.flooded(now_s)
