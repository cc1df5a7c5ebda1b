"""The timer of an output device, in software. Its clock is the sample index."""

import math
from collections import deque
from collections.abc import Sequence

from cardioloop.errors import WrongState
from cardioloop.pacing.pulses import Gate, Stimulus, Train


class PulseTimer:
    """Plays pacing trains while their lease lasts, and gate pulses. Times are seconds from sample 0."""

    def __init__(self) -> None:
        self.now_s = 0.0
        self._lease_s: float | None = None
        self._shortest_s = 0.0
        self._last_s = -math.inf
        self._trains: deque[Train] = deque()
        self._played = 0
        self._gates: list[tuple[float, float, float]] = []

    def arm(self, until_s: float, shortest_s: float = 0.0) -> None:
        """Begin a lease, with nothing to play. A pulse under `shortest_s` after the last, of any lease, is skipped."""
        self.stop()
        self._lease_s, self._shortest_s = until_s, shortest_s

    def renew(self, until_s: float) -> None:
        """Extend the lease. One that has run out stays out."""
        self._lease_s = max(self._live_lease_s(), until_s)

    def play(self, trains: Sequence[Train]) -> None:
        """Replace what is yet to be played. A pulse whose time has passed is skipped, never played late."""
        self._live_lease_s()
        self._trains, self._played = deque(trains), 0

    def stop(self) -> None:
        """End the lease and forget the trains."""
        self._lease_s = None
        self._trains, self._played = deque(), 0

    def gate(self, trigger_s: float, at_s: float, latest_s: float, width_ms: float) -> bool:
        """Schedule a gate pulse as near to `at_s` as can be. False if it could not begin by `latest_s`."""
        start_s = max(at_s, self.now_s)
        if start_s > latest_s:
            return False
        self._gates.append((start_s, trigger_s, width_ms))
        return True

    def advance(self, first: int, end: int, rate_hz: float) -> list[Stimulus | Gate]:
        """Play the pulses that begin in samples `first` up to `end`. Those that fell in a gap before are dropped."""
        from_s, self.now_s = first / rate_hz, end / rate_hz
        played: list[Stimulus | Gate] = []
        while self._trains and self._lease_s is not None:
            train = self._trains[0]
            time_s = train.time_s(self._played)
            if time_s >= min(self.now_s, self._lease_s):
                break
            if time_s >= from_s and time_s - self._last_s >= self._shortest_s - 1e-9:
                self._last_s = time_s
                sample = min(max(math.floor(time_s * rate_hz), first), end - 1)
                pulse = train.pulse
                fraction = max(time_s * rate_hz - sample, 0.0)
                played.append(Stimulus(sample, fraction, pulse.amplitude_ma, pulse.width_ms, pulse.shape, pulse.gap_ms))
            self._played += 1
            if self._played >= train.count:
                self._trains.popleft()
                self._played = 0
        if self._lease_s is not None and self.now_s > self._lease_s:
            self.stop()
        played += [
            Gate(min(round(start_s * rate_hz), end - 1), width_ms, (start_s - trigger_s) * 1e3)
            for start_s, trigger_s, width_ms in self._gates
            if from_s <= start_s < self.now_s
        ]
        self._gates = [gate for gate in self._gates if gate[0] >= self.now_s]
        return sorted(played, key=lambda event: event.sample)

    def _live_lease_s(self) -> float:
        if self._lease_s is None:
            raise WrongState("The output's lease has run out.")
        return self._lease_s
