"""Carries out a timer's orders on the card, one finite waveform at a time."""

import math
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass

import numpy as np

from cardioloop.devices.nidaq.analogue_output import AnalogueOutput
from cardioloop.devices.nidaq.relays import Matrix
from cardioloop.devices.nidaq.timer import NidaqTimer
from cardioloop.devices.nidaq.waveform import Waveform, as_played
from cardioloop.errors import UserError
from cardioloop.pacing.pulses import Stimulus

AHEAD_S = 0.2
"""A pulse is loaded this long before its time."""
LONGEST_PAUSE_S = 0.1
"""Pulses that are closer than this share a waveform."""
SHORTEST_LOAD_S = 0.005
LONGEST_LOAD_S = 0.1
_NEAR_S = 0.05
_POLL_S = 0.02
_SHORTEST_WAIT_S = 0.0003
_FIRST_TRIGGER_S = 2.0
_STAMP_S = 0.02


@dataclass(slots=True)
class _Run:
    """A waveform on the card."""

    waveform: Waveform
    trigger: int
    stops: int
    stamp_by: int
    """Without a stamp by this sample, it has missed its trigger."""
    began: int | None = None
    generated: int = 0
    reported: int = 0


class Player:
    """Samples are those of the stream, in which the card's sample 0 is `first`."""

    def __init__(
        self,
        timer: NidaqTimer,
        output: AnalogueOutput,
        matrix: Matrix | None,
        volts_per_ma: float,
        rate_hz: float,
        first: int,
    ) -> None:
        self._timer, self._output, self._matrix = timer, output, matrix
        self._volts_per_ma, self._rate_hz, self._first = volts_per_ma, rate_hz, first
        self._run: _Run | None = None
        self._lock = threading.RLock()
        self._load_s = SHORTEST_LOAD_S
        self._behind = self._closing = False
        self._error: Exception | None = None
        self._a_trigger = self._find_a_trigger()

    @contextmanager
    def playing(self) -> Iterator[None]:
        thread = threading.Thread(target=self._work, name="nidaq output", daemon=True)
        self._timer.set_fault(None)
        thread.start()
        try:
            yield
        finally:
            self._closing = True
            self._timer.stop()
            thread.join()

    def collect(self) -> None:
        """Report every pulse that has begun by now, or raise the error that ended the output."""
        if self._error is not None:
            raise self._error
        with self._lock:
            if self._run is not None:
                self._report(self._run)

    def _find_a_trigger(self) -> int:
        """Play 0 V once, which also proves the routes between the counters and the output."""
        self._output.load(np.zeros(2))
        self._output.start()
        deadline_s = time.monotonic() + _FIRST_TRIGGER_S
        while (began := self._output.began()) is None:
            if time.monotonic() > deadline_s:
                raise UserError("The NI output got no trigger. Check the counters under [source.output].")
            time.sleep(0.002)
        self._output.silence()
        return self._first + began

    def _work(self) -> None:
        try:
            try:
                while not self._closing:
                    self._timer.changed.clear()
                    if wait_s := self._step():
                        self._timer.changed.wait(min(max(wait_s, _SHORTEST_WAIT_S), _POLL_S))
            finally:
                if self._run is not None:
                    self._end(self._run)
        except Exception as error:
            self._timer.set_fault(f"It failed: {' '.join(str(error).split())}")
            self._error = error

    def _step(self) -> float:
        """Do what is due, and say how long nothing more will be."""
        if (run := self._run) is not None:
            return self._watch(run)
        if not self._timer.routed:
            # The thread that would load a pulse is the one that waits for the relays, so none can meet them moving.
            electrode, self._timer.connected = self._timer.electrode, None
            if self._matrix is not None:
                self._matrix.connect(electrode)
            self._timer.connected = (electrode,)
        return self._begin()

    def _begin(self) -> float:
        timer, rate_hz, stops = self._timer, self._rate_hz, self._timer.stops
        now = self._now()
        ready = self._trigger_after(now + self._load_s * rate_hz)
        # A host that hurried for each pulse of a fast train would miss them all, so after one miss it takes its time.
        window_s = timer.next_window_s((ready if self._behind else self._trigger_after(now)) / rate_hz)
        if window_s is None or window_s[0] > now / rate_hz + AHEAD_S:
            self._behind = False
            return _POLL_S
        last_chance = self._trigger_after(window_s[1] * rate_hz) - self._output.trigger_period
        trigger = min(ready, last_chance)
        pulses = timer.plan(trigger / rate_hz, LONGEST_PAUSE_S)
        if not pulses:
            return SHORTEST_LOAD_S
        if timer.connected != (pulses[0].electrode,):
            return 0.0
        waveform = Waveform(pulses, trigger / rate_hz, self._output.rate_hz, self._volts_per_ma)
        self._output.load(waveform.volts)
        loaded = self._now()
        needed_s = 1.25 * (loaded - now) / rate_hz
        self._load_s = min(max((self._load_s + needed_s) / 2, SHORTEST_LOAD_S), LONGEST_LOAD_S)
        now, self._behind = loaded, loaded >= trigger
        while (early := trigger - self._output.trigger_period - now) >= 0 and timer.stops == stops:
            time.sleep((early + 1) / rate_hz)
            now = self._now()
        with self._lock:
            if now < trigger and timer.stops == stops:
                self._output.start()
                self._run = run = _Run(waveform, trigger, stops, trigger)
                if self._now() < trigger:  # It was surely in time, so a stamp that is slow to come is no alarm.
                    run.stamp_by += round(_STAMP_S * rate_hz)
            else:
                self._output.unload()
        return 0.0

    def _watch(self, run: _Run) -> float:
        waveform, timer, step_hz = run.waveform, self._timer, self._output.rate_hz
        now = self._now()
        with self._lock:
            if timer.stops == run.stops:
                self._report(run)
            if timer.stops != run.stops or run.generated >= len(waveform.volts):
                return self._end(run)
            pending = waveform.pulses[run.reported :]
            wanted = timer.plan(run.trigger / self._rate_hz, math.inf)[: len(pending)]
            missed = now > run.stamp_by if run.began is None else run.began != run.trigger
            if not missed and wanted == pending:
                if run.began is None:
                    return max(run.trigger + 1 - now, 1) / self._rate_hz
                return (len(waveform.volts) - run.generated) / step_hz
            # A change of plan lets a pulse finish, and spares one that is still wanted and too near to load again.
            spared = not missed and wanted[:1] == pending[:1] and pending[0].time_s - timer.now_s < _NEAR_S
            return _SHORTEST_WAIT_S if spared or waveform.in_pulse(run.generated) else self._end(run)

    def _end(self, run: _Run) -> float:
        with self._lock:
            self._run = None
            if run.generated >= len(run.waveform.volts):
                self._output.stop()
                self._output.unload()
                return 0.0
            try:
                self._output.stop()
                self._report(run)
            finally:
                self._output.silence()
        return 0.0

    def _report(self, run: _Run) -> None:
        generated = self._output.generated()
        if run.began is None:
            if (began := self._output.began()) is None:
                return
            run.began = self._first + began
        run.generated = max(run.generated, generated)
        waveform, step_hz = run.waveform, self._output.rate_hz
        while run.reported < len(waveform.pulses) and (step := waveform.spans[run.reported].start) < run.generated:
            planned = waveform.pulses[run.reported]
            whole, fraction = divmod(step * self._rate_hz / step_hz, 1)
            shape = asdict(as_played(planned.pulse, step_hz))
            stimulus = Stimulus(run.began + int(whole), fraction, **shape, electrode=planned.electrode)
            self._timer.report(planned, (run.began - run.trigger) / self._rate_hz, stimulus)
            run.reported += 1

    def _now(self) -> int:
        now = self._first + self._output.sample()
        self._timer.tick(now / self._rate_hz)
        return now

    def _trigger_after(self, sample: float) -> int:
        period = self._output.trigger_period
        return self._a_trigger + (math.floor((sample - self._a_trigger) / period + 1e-6) + 1) * period
