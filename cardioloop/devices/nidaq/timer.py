"""The orders for an NI output. They are given on the event loop, and carried out by the player's thread."""

import threading
from collections.abc import Iterator, Sequence

from cardioloop.devices.nidaq.analogue_output import RANGE_V
from cardioloop.devices.nidaq.settings import OutputSettings
from cardioloop.devices.nidaq.waveform import Planned, steps
from cardioloop.errors import UserError, WrongState
from cardioloop.pacing.pulses import Gate, Stimulus, Train
from cardioloop.pacing.timer import PulseTimer, Relays

_ROUNDING_S = 1e-9


class NidaqTimer(PulseTimer):
    """No method waits for the device."""

    def __init__(self, settings: OutputSettings, electrodes: int) -> None:
        self._settings = settings
        self._lock = threading.RLock()
        self.changed = threading.Event()
        self.stops = 0
        """A waveform that was loaded before the latest stop must end at once."""
        self.skipped = 0
        self.connected: tuple[int | None] | None = None
        """The electrode on which the relays have settled."""
        self._fault: str | None = "It has not started."
        self._reported: list[Stimulus] = []
        super().__init__(Relays(electrodes))

    @property
    def routed(self) -> bool:
        return self.connected == (self.electrode,)

    def reset(self) -> None:
        with self._lock:
            super().reset()
            self.stop()

    def route(self, electrode: int | None) -> None:
        with self._lock:
            super().route(electrode)
        self.changed.set()

    def arm(self, until_s: float, shortest_s: float = 0.0) -> None:
        with self._lock:
            self._check_device()
            super().arm(until_s, shortest_s)

    def renew(self, until_s: float) -> None:
        with self._lock:
            self._check_device()
            super().renew(until_s)

    def play(self, trains: Sequence[Train]) -> None:
        for train in trains:
            self._check_pulse(train)
        with self._lock:
            self._check_device()
            super().play(trains)
        self.changed.set()

    def stop(self) -> None:
        with self._lock:
            super().stop()
            self.stops += 1
        self.changed.set()

    def gate(self, trigger_s: float, at_s: float, latest_s: float, width_ms: float) -> bool:
        raise UserError("The NI output plays pacing pulses only. Gate a scanner from a rig with another output.")

    def advance(self, first: int, end: int, rate_hz: float) -> list[Stimulus | Gate]:
        """Hand over the pulses that the card has played before sample `end`."""
        with self._lock:
            played: list[Stimulus | Gate] = [pulse for pulse in self._reported if pulse.sample < end]
            del self._reported[: len(played)]
            return played

    def set_fault(self, reason: str | None) -> None:
        """Note why the device cannot play, or that it can again. Either way, pacing needs a new lease."""
        with self._lock:
            self._fault, self.connected = reason, None
            self.stop()

    def tick(self, now_s: float) -> None:
        """Take the time from the card."""
        with self._lock:
            self.now_s = now_s
            if self._lease_s is not None and now_s > self._lease_s:
                self.stop()

    def next_window_s(self, earliest_s: float) -> tuple[float, float] | None:
        """Skip what cannot begin at `earliest_s` or later, and give the first and last time for the next pulse."""
        with self._lock:
            for train, due_s in self._upcoming():
                if due_s + train.grace_s >= max(earliest_s, self._last_s + self._shortest_s) - _ROUNDING_S:
                    self._drop_before(due_s)
                    return due_s, due_s + train.grace_s
            self._drop_before(float("inf"))
            return None

    def plan(self, start_s: float, longest_pause_s: float) -> list[Planned]:
        """The next pulses from `start_s` on, as far as the lease or a long pause."""
        pulses: list[Planned] = []
        with self._lock:
            last_s, free_s = self._last_s, start_s
            for train, due_s in self._upcoming():
                time_s = max(due_s, start_s)
                end_s = time_s + train.pulse.duration_ms / 1e3
                if self._lease_s is None or end_s > self._lease_s or (pulses and time_s - last_s > longest_pause_s):
                    break
                if (
                    max(free_s, last_s + self._shortest_s) - _ROUNDING_S
                    <= time_s
                    <= due_s + train.grace_s + _ROUNDING_S
                ):
                    pulses.append(Planned(train.pulse, due_s, time_s, self.electrode))
                    last_s, free_s = time_s, end_s
        return pulses

    def report(self, planned: Planned, late_s: float, stimulus: Stimulus) -> None:
        """Note a pulse that the card has begun."""
        with self._lock:
            self._reported.append(stimulus)
            self._last_s = planned.time_s + late_s
            self._drop_before(planned.due_s - _ROUNDING_S)
            if self._trains and self._trains[0].time_s(self._played) <= planned.due_s + _ROUNDING_S:
                self._drop()

    def _upcoming(self) -> Iterator[tuple[Train, float]]:
        for place, train in enumerate(self._trains):
            for index in range(0 if place else self._played, train.count):
                yield train, train.time_s(index)

    def _drop_before(self, due_s: float) -> None:
        while self._trains and self._trains[0].time_s(self._played) < due_s:
            self._drop()
            self.skipped += 1

    def _drop(self) -> None:
        self._played += 1
        if self._played >= self._trains[0].count:
            self._trains.popleft()
            self._played = 0

    def _check_device(self) -> None:
        if self._fault is not None:
            raise WrongState(f"The output cannot play. {self._fault}")

    def _check_pulse(self, train: Train) -> None:
        pulse, settings = train.pulse, self._settings
        if not abs(pulse.amplitude_ma) * settings.volts_per_ma <= RANGE_V:
            raise UserError(
                f"{pulse.amplitude_ma:g} mA needs more than the output's {RANGE_V:g} V. "
                "Ask for less, or change the isolator's range and volts_per_ma."
            )
        if steps(pulse.width_ms, settings.rate_hz) < 1:
            raise UserError(
                f"A width of {pulse.width_ms:g} ms is under one step of the output. "
                "Ask for more, or raise rate_hz under [source.output]."
            )
