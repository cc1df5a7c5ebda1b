"""A device's sample clock, fitted to the times at which its samples reach the host."""

Arrival = tuple[int, float]
"""A count of samples, and the time in seconds by which they had come."""

FIRST_BUCKET_S = 0.05
LAST_BUCKET_S = 0.8
MOST_BUCKETS = 256
RECENT_BUCKETS = 20
SHORTEST_SPAN_S = 1.8
STRAIGHTNESS = 0.0015
"""How near the line, as a share of the span, both outer thirds must come. It bounds the rate's error near 0.5%."""


def lower_envelope(arrivals: list[Arrival]) -> tuple[Arrival, float]:
    """A point and the seconds per sample of the line under all arrivals that leaves the least total lateness."""
    hull: list[Arrival] = []
    for sample, time_s in arrivals:
        while len(hull) > 1:
            (a, a_s), (b, b_s) = hull[-2:]
            if (b_s - a_s) * (sample - a) < (time_s - a_s) * (b - a):
                break
            hull.pop()
        hull.append((sample, time_s))
    middle = sum(sample for sample, _ in arrivals) / len(arrivals)
    right = next(k for k in range(1, len(hull)) if hull[k][0] >= middle)
    (a, a_s), (b, b_s) = hull[right - 1], hull[right]
    return (a, a_s), (b_s - a_s) / (b - a)


class ClockModel:
    """Maps samples to the host's monotonic time, from the last three minutes or so of arrivals.

    USB batching and a busy host only ever make a block late, so the fit follows the earliest arrivals.
    """

    def __init__(self, nominal_rate_hz: float) -> None:
        self._period_s = 1 / nominal_rate_hz
        self._rate_hz: float | None = None
        self._earliest: list[Arrival] = []
        self._bucket_s = FIRST_BUCKET_S
        self._bucket_end_s = float("-inf")

    def observe(self, sample_end: int, time_s: float) -> None:
        """Note that the samples before `sample_end` had arrived at `time_s`."""
        if self._earliest and sample_end <= self._earliest[-1][0]:
            return
        arrival = (sample_end, time_s)
        if time_s < self._bucket_end_s:
            self._earliest[-1] = min(self._earliest[-1], arrival, key=self._origin_s)
            return
        self._fit()
        self._make_room()
        self._earliest.append(arrival)
        self._bucket_end_s = time_s + self._bucket_s

    @property
    def rate_hz(self) -> float | None:
        """Samples per second of host time. None until it is known, and then the last well-founded value."""
        return self._rate_hz

    def time_s(self, sample: float) -> float:
        """When a block that ends at `sample` arrives if nothing delays it."""
        if not self._earliest:
            raise ValueError("The clock has no time until it has observed a block.")
        return min(map(self._origin_s, self._earliest[-RECENT_BUCKETS:])) + sample * self._period_s

    def _origin_s(self, arrival: Arrival) -> float:
        return arrival[1] - arrival[0] * self._period_s

    def _fit(self) -> None:
        arrivals = self._earliest
        if len(arrivals) < 4 or (span_s := arrivals[-1][1] - arrivals[0][1]) < SHORTEST_SPAN_S:
            return
        (sample, time_s), period_s = lower_envelope(arrivals)
        prompt = [at_s for n, at_s in arrivals if at_s - time_s - (n - sample) * period_s <= STRAIGHTNESS * span_s]
        # Two points lie on any line, so it takes more to show that this one is the device's.
        if len(prompt) > 3 and prompt[0] <= arrivals[0][1] + span_s / 3 and prompt[-1] >= arrivals[-1][1] - span_s / 3:
            self._period_s, self._rate_hz = period_s, 1 / period_s

    def _make_room(self) -> None:
        if len(self._earliest) < MOST_BUCKETS:
            return
        if self._bucket_s < LAST_BUCKET_S:
            pairs = zip(self._earliest[::2], self._earliest[1::2], strict=True)
            self._earliest = [min(pair, key=self._origin_s) for pair in pairs]
            self._bucket_s *= 2
        else:
            del self._earliest[0]
