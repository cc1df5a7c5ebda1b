"""The timer of an output device, in software. Its clock is the sample index."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

from cardioloop.errors import UserError, WrongState
from cardioloop.gating.settings import GateSettings
from cardioloop.pacing.pulses import Gate, Stimulus, Train

_ROUNDING_S = 1e-9


@dataclass(frozen=True, slots=True)
class Relays:
    """A matrix that routes the output to one of the first `electrodes` channels."""

    electrodes: int = 0
    route_s: float = 0.0
    """To set up a route for the first time."""
    switch_s: float = 0.0
    """To go back to one that has been set up."""


class PulseTimer:
    """Plays pacing trains while their lease lasts, and gate pulses. Times are seconds from sample 0."""

    def __init__(self, relays: Relays | None = None) -> None:
        self.relays = relays or Relays()
        self.electrode: int | None = None
        """Where pulses go: a channel, or None for the ventricular wires."""
        self._known_routes: set[int | None] = {None}
        self._gating = False
        self.reset()

    def reset(self) -> None:
        """Begin again at sample 0, with nothing to play."""
        self.now_s = self._settled_s = self._shortest_s = 0.0
        self._last_s = -math.inf
        self._lease_s: float | None = None
        self._trains: deque[Train] = deque()
        self._played = 0
        self._gates: list[tuple[float, float, float]] = []

    @property
    def at_work(self) -> bool:
        """Whether it is pacing or gating, so that the loop is closed."""
        return self._lease_s is not None or self._gating

    @property
    def routed(self) -> bool:
        """Whether the relays have settled on `electrode`. Until then every pulse is skipped."""
        return self.now_s >= self._settled_s

    def route(self, electrode: int | None) -> None:
        """Move the relays. What was yet to be played is forgotten, since it was meant for another place."""
        if electrode is not None and not 0 <= electrode < self.relays.electrodes:
            raise UserError(f"This rig's output cannot be routed to channel {electrode}.")
        if electrode != self.electrode:
            delay_s = self.relays.switch_s if electrode in self._known_routes else self.relays.route_s
            self.electrode, self._settled_s = electrode, max(self._settled_s, self.now_s + delay_s)
            self._known_routes.add(electrode)
            self._trains, self._played = deque(), 0

    def arm(self, until_s: float, shortest_s: float = 0.0) -> None:
        """Begin a lease, with nothing to play. A pulse under `shortest_s` after the last, of any lease, is skipped."""
        self.stop()
        self._lease_s, self._shortest_s = until_s, shortest_s

    def renew(self, until_s: float) -> None:
        """Extend the lease. One that has run out stays out."""
        self._lease_s = max(self._live_lease_s(), until_s)

    def play(self, trains: Sequence[Train]) -> None:
        """Replace what is yet to be played."""
        self._live_lease_s()
        self._trains, self._played = deque(trains), 0

    def stop(self) -> None:
        """End the lease and forget the trains."""
        self._lease_s = None
        self._trains, self._played = deque(), 0

    def gating(self, settings: GateSettings | None) -> bool:
        """Gating starts with these settings, or with None it stops. True if the device will gate by itself."""
        self._gates, self._gating = [], settings is not None
        return False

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
            due_s = train.time_s(self._played)
            time_s = max(due_s, from_s)
            if time_s >= min(self.now_s, self._lease_s):
                break
            in_time = time_s - due_s <= train.grace_s + _ROUNDING_S
            if in_time and time_s >= max(self._settled_s, self._last_s + self._shortest_s - _ROUNDING_S):
                self._last_s, pulse = time_s, train.pulse
                sample = min(max(math.floor(time_s * rate_hz), first), end - 1)
                shape = pulse.amplitude_ma, pulse.width_ms, pulse.shape, pulse.gap_ms
                played.append(Stimulus(sample, max(time_s * rate_hz - sample, 0.0), *shape, self.electrode))
            self._played += 1
            if self._played >= train.count:
                self._trains.popleft()
                self._played = 0
        if self._lease_s is not None and self.now_s > self._lease_s:
            self.stop()
        if not self._gates:
            return played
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
