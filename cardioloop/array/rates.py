"""From deflections to activations with their intervals, and each site's rate."""

from collections import defaultdict, deque
from statistics import median
from typing import NamedTuple

from cardioloop.array.events import Activation
from cardioloop.array.sequence import LONGEST_AH_MS, LONGEST_HV_MS

WINDOW_S = 3.0
SHORTEST_MS = 4.0


class Deflection(NamedTuple):
    """Ordered by the row at which it became known, which no cut between blocks can change."""

    known: int
    row: int
    site: str
    channel: int


class Rates:
    """All times are samples."""

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._recent: dict[str, deque[Activation]] = defaultdict(lambda: deque(maxlen=256))
        self._gaps: deque[int] = deque(maxlen=256)
        self._pulses: deque[int] = deque(maxlen=1024)

    def note_gap(self, sample: int) -> None:
        self._gaps.append(sample)

    def note_pulse(self, sample: int) -> None:
        self._pulses.append(sample)

    def add(self, sample: int, site: str, channel: int) -> Activation | None:
        """None if the site's activations have already been given up to this time."""
        last = self._recent[site][-1] if self._recent[site] else None
        if last and self._ms(sample - last.sample) < 20:
            return None
        unbroken = last and last.channel == channel and not _any_within(self._gaps, last.sample, sample)
        activation = Activation(
            sample,
            site,
            channel,
            self._ms(sample - last.sample) if last and unbroken else None,
            self._conduction_ms("atrial", sample, last, LONGEST_AH_MS) if site == "his" else None,
            self._conduction_ms("his", sample, last, LONGEST_HV_MS) if site == "ventricular" else None,
        )
        self._recent[site].append(activation)
        return activation

    def rate_hz(self, site: str, now: int) -> float | None:
        """From the intervals that end in the last 3 s. In a regular rhythm, a missed or extra beat is left out."""
        intervals = [event.interval_ms for event in self._window(site, now) if event.interval_ms]
        if len(intervals) < 2:
            return None
        usual = median(intervals)
        regular = [interval for interval in intervals if abs(interval - usual) < 0.25 * usual]
        steady = sum(abs(interval - usual) < 0.08 * usual for interval in intervals) >= 0.6 * len(intervals)
        counted = regular if steady else intervals
        return 1000 * len(counted) / sum(counted)

    def ah_ms(self, now: int) -> float | None:
        return _steady([event.ah_ms for event in self._window("his", now)])

    def hv_ms(self, now: int) -> float | None:
        return _steady([event.hv_ms for event in self._window("ventricular", now)])

    def _window(self, site: str, now: int) -> list[Activation]:
        events = []
        for event in reversed(self._recent[site]):
            if event.sample < now - WINDOW_S * self._rate_hz:
                break
            events.append(event)
        return events

    def _conduction_ms(self, origin: str, sample: int, last: Activation | None, longest_ms: float) -> float | None:
        """Since the origin's last activation, if this is the first to follow it and no gap or pulse came between."""
        earlier = (e.sample for e in reversed(self._recent[origin]) if self._ms(sample - e.sample) >= SHORTEST_MS)
        start = next(earlier, None)
        if start is None or self._ms(sample - start) > longest_ms or (last and last.sample > start):
            return None
        if (
            last
            and origin == "his"
            and self._ms(sample - last.sample) < 0.6 * (self._recent[origin][-1].interval_ms or 0)
        ):
            return None  # The ventricle is running on its own.
        if _any_within(self._gaps, start, sample) or _any_within(self._pulses, start, sample):
            return None
        return self._ms(sample - start)

    def _ms(self, samples: int) -> float:
        return 1000 * samples / self._rate_hz


def _any_within(samples: deque[int], start: int, end: int) -> bool:
    for sample in reversed(samples):
        if sample <= end:
            return sample > start
    return False


def _steady(values: list[float | None]) -> float | None:
    """The median, if most beats agree on it. Dissociated chambers have no conduction time."""
    known = [value for value in values if value is not None]
    if len(known) < 2:
        return None
    usual = median(known)
    return usual if sum(abs(value - usual) <= 0.2 * usual for value in known) >= 0.6 * len(values) else None
