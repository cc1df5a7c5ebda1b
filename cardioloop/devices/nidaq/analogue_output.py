"""An analogue output whose finite waveforms begin on a known sample of the inputs.

One counter divides the inputs' sample clock into triggers, and a waveform begins at the first trigger after `start`.
Another counts that clock, and stamps each beginning, so the sample is measured and not inferred from the host's timing.
"""

import math
from typing import Any

import numpy as np

from cardioloop.devices.nidaq.driver import Driver
from cardioloop.devices.nidaq.inputs import Inputs
from cardioloop.devices.nidaq.settings import OutputSettings, card_of
from cardioloop.stream import Floats

RANGE_V = 10.0
_COUNTER_SPAN = 2**32
_STAMPS = 1000


class AnalogueOutput:
    """Samples count from the start of the inputs, which must come after this is made."""

    def __init__(self, driver: Driver, settings: OutputSettings) -> None:
        from nidaqmx.stream_writers import AnalogSingleChannelWriter

        self._driver, self._settings, self._constants = driver, settings, driver.constants
        self._card = card_of(settings.channel)
        self._sample = -1
        self._task = self._open("pulses")
        self._writer = AnalogSingleChannelWriter(self._task.out_stream, auto_start=False)
        self._writer.verify_array_shape = False
        self._level = AnalogSingleChannelWriter(self._open("level").out_stream, auto_start=True)
        self._zero()
        driver.stack.callback(self.silence)

    def follow(self, inputs: Inputs) -> None:
        """Tie the output to the clock of inputs that have not yet started."""
        from nidaqmx.stream_readers import CounterReader

        card, settings, timing = self._card, self._settings, inputs.task.timing
        continuous, clock = self._constants.AcquisitionType.CONTINUOUS, timing.samp_clk_term
        half = max(math.floor(settings.trigger_period_ms / 1e3 * inputs.signal.rate_hz / 2), 2)
        self.trigger_period = 2 * half

        triggers = self._driver.task(f"{card}/{settings.trigger_counter}")
        triggers.co_channels.add_co_pulse_chan_ticks(
            f"{card}/{settings.trigger_counter}", clock, initial_delay=half, low_ticks=half, high_ticks=half
        )
        triggers.timing.cfg_implicit_timing(continuous)

        self._stamps = self._driver.task(f"{card}/{settings.stamp_counter}")
        self._counter = self._stamps.ci_channels.add_ci_count_edges_chan(f"{card}/{settings.stamp_counter}")
        self._counter.ci_count_edges_term = clock
        self._stamps.timing.cfg_samp_clk_timing(
            1e3 / settings.trigger_period_ms, f"/{card}/ao/StartTrigger", sample_mode=continuous, samps_per_chan=_STAMPS
        )

        task = self._task
        task.timing.cfg_samp_clk_timing(settings.rate_hz, sample_mode=self._constants.AcquisitionType.FINITE)
        task.triggers.start_trigger.cfg_dig_edge_start_trig(f"/{card}/{settings.trigger_counter.title()}InternalOutput")
        task.out_stream.regen_mode = self._constants.RegenerationMode.DONT_ALLOW_REGENERATION
        # A card has one reference clock, and the driver locks it to the chassis for inputs that span cards.
        if reference := timing.ref_clk_src:
            for follower in (triggers, self._stamps, task):
                follower.timing.ref_clk_src, follower.timing.ref_clk_rate = reference, timing.ref_clk_rate
        self.rate_hz: float = task.timing.samp_clk_rate
        self._reader = CounterReader(self._stamps.in_stream)
        self._reader.verify_array_shape = False
        self._stamps.start()
        triggers.start()

    def sample(self) -> int:
        """The newest sample that the inputs have taken."""
        self._sample = self._unwrap(self._counter.ci_count)
        return self._sample

    def load(self, volts: Floats) -> None:
        self.began()  # An earlier stamp must not be taken for this waveform's.
        self._task.timing.samp_quant_samp_per_chan = len(volts)
        self._task.out_stream.output_buf_size = len(volts)
        self._task.control(self._constants.TaskMode.TASK_COMMIT)
        self._writer.write_many_sample(volts)

    def start(self) -> None:
        self._task.start()

    def began(self) -> int | None:
        """The sample at which a waveform has begun since this was last asked, if one has."""
        counts = np.empty(self._stamps.in_stream.avail_samp_per_chan, np.uint32)
        if not len(counts):
            return None
        self._reader.read_many_sample_uint32(counts, len(counts))
        return self._unwrap(int(counts[-1]))

    def generated(self) -> int:
        """How many steps of the waveform have left the card."""
        return int(self._task.out_stream.total_samp_per_chan_generated)

    def stop(self) -> None:
        """The output holds its last value."""
        self._task.stop()

    def unload(self) -> None:
        self._task.control(self._constants.TaskMode.TASK_UNRESERVE)

    def silence(self) -> None:
        """Go to 0 V from any state, even if the task has failed."""
        try:
            self.stop()
        finally:
            try:
                self.unload()
            finally:
                self._zero()

    def _zero(self) -> None:
        self._level.write_one_sample(0.0)

    def _open(self, purpose: str) -> Any:
        task = self._driver.task(f"{self._settings.channel}-{purpose}")
        task.ao_channels.add_ao_voltage_chan(self._settings.channel, min_val=-RANGE_V, max_val=RANGE_V)
        return task

    def _unwrap(self, count: int) -> int:
        half = _COUNTER_SPAN // 2
        return self._sample + (count - 1 - self._sample + half) % _COUNTER_SPAN - half
