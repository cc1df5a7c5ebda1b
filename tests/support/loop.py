"""The whole loop in memory and in simulated time: a heart, its analyser, the stimulator and a device's timer."""

from cardioloop.ecg import EcgSettings
from cardioloop.errors import UserError
from cardioloop.pacing.protocols import PROTOCOL
from cardioloop.pacing.pulses import Stimulus
from cardioloop.pacing.settings import StimulatorSettings
from cardioloop.pacing.stimulator import Stimulator
from cardioloop.pacing.timer import PulseTimer
from cardioloop.stream import Channel, Signal


class Wire:
    """An Output whose orders reach the timer, in order, when `deliver` is called."""

    def __init__(self, timer):
        self.timer, self.orders = timer, []

    def __getattr__(self, name):
        return lambda *args: (name, args)

    def watch(self, order, failed):
        self.orders.append((order, failed))

    def deliver(self):
        while self.orders:
            (name, args), failed = self.orders.pop(0)
            try:
                getattr(self.timer, name)(*args)
            except UserError as error:
                failed(str(error))


class Loop:
    def __init__(self, heart, analysis=None, relays=None, block_s=0.02, **limits):
        self.heart, self.timer = heart, PulseTimer(relays)
        signal = Signal(heart.rate_hz, tuple(Channel(name) for name in heart.channels))
        self.analyser = (analysis or EcgSettings()).build(signal, heart.species.name)
        self.wire, self.results, self.events = Wire(self.timer), [], []
        settings = StimulatorSettings(**limits)
        self.stimulator = Stimulator(settings, heart.species.name, self.wire, self.wire.watch, self.results.append)
        self._block = round(block_s * heart.rate_hz)

    @property
    def now_s(self):
        return self.heart.sample / self.heart.rate_hz

    def step(self):
        first, rate_hz, timer = self.heart.sample, self.heart.rate_hz, self.timer
        self.wire.deliver()
        stimuli = timer.advance(first, first + self._block, rate_hz)
        millivolts, truth = self.heart.advance(self._block, stimuli)
        for stimulus in stimuli:
            self.analyser.note_stimulus(stimulus.sample, stimulus.pulse.duration_ms, stimulus.electrode)
        for event in (*stimuli, *self.analyser.push(millivolts)):
            self.stimulator.note(self._keep(event))
        for event in truth:
            self._keep(event)
        route = {"electrode": timer.electrode, "ready": timer.routed, "electrodes": timer.relays.electrodes}
        self.stimulator.senses.route = route
        self.stimulator.read(self.now_s, self.analyser.readings())

    def run_for(self, duration_s):
        end_s = self.now_s + duration_s
        while self.now_s < end_s:
            self.step()
        return self

    def start(self, protocol, amplitude_ma=3, **keys):
        self.stimulator.arm()
        self.stimulator.start(PROTOCOL.validate_python({"protocol": protocol, "amplitude_ma": amplitude_ma, **keys}))

    def complete(self, protocol, amplitude_ma=3, **keys):
        """The protocol's result."""
        self.start(protocol, amplitude_ma, **keys)
        end_s = self.now_s + 400
        while self.stimulator.state == "pacing":
            assert self.now_s < end_s, self.stimulator.describe()
            self.step()
        return self.results[-1]

    def of(self, kind, since_s=0.0):
        return [event for event in self.events if event["kind"] == kind and event["time_s"] >= since_s]

    def times(self, kind, since_s=0.0):
        return [event["time_s"] for event in self.of(kind, since_s)]

    def _keep(self, event):
        fraction = event.fraction if isinstance(event, Stimulus) else 0
        self.events.append(event.as_dict() | {"time_s": (event.sample + fraction) / self.heart.rate_hz})
        return self.events[-1]
