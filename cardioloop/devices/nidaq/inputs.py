"""The analogue inputs of all cards, in one task, which makes the driver synchronise them."""

import math
from itertools import zip_longest
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cardioloop.devices.nidaq.driver import Driver
from cardioloop.devices.nidaq.settings import NidaqSettings
from cardioloop.stream import Channel, Signal

BLOCK_S = 0.01
LONGEST_BLOCK_S = 0.1
BUFFER_S = 4.0
_TIMEOUT_S = 1.0


class Inputs:
    def __init__(self, driver: Driver, settings: NidaqSettings) -> None:
        from nidaqmx.stream_readers import AnalogUnscaledReader

        constants = driver.constants
        self.task = task = driver.task(settings.inputs[0])
        task.ai_channels.add_ai_voltage_chan(
            ",".join(settings.inputs),
            terminal_config=constants.TerminalConfiguration[settings.terminals.upper()],
            min_val=-settings.range_v,
            max_val=settings.range_v,
        )
        task.timing.cfg_samp_clk_timing(
            settings.rate_hz,
            sample_mode=constants.AcquisitionType.CONTINUOUS,
            samps_per_chan=round(BUFFER_S * settings.rate_hz),
        )
        task.control(constants.TaskMode.TASK_COMMIT)
        channels = []
        for terminal, name in zip_longest(settings.inputs, settings.names):
            zero_v, step_v, *_ = task.ai_channels[terminal].ai_dev_scaling_coeff
            channels.append(
                Channel(name or terminal, "mV", step_v * 1e3 / settings.preamplifier_gain, -zero_v / step_v)
            )
        self.signal = Signal(task.timing.samp_clk_rate, tuple(channels))
        self._reader = AnalogUnscaledReader(task.in_stream)
        self._reader.verify_array_shape = False  # It would ask the driver for the channel count at every read.

    def read(self) -> NDArray[Any]:
        """Wait for the next samples × channels. A backlog comes in longer blocks."""
        rate_hz = self.signal.rate_hz
        waiting = min(self.task.in_stream.avail_samp_per_chan, round(LONGEST_BLOCK_S * rate_hz))
        count = max(waiting, math.ceil(BLOCK_S * rate_hz))
        raw = np.empty((len(self.signal.channels), count), np.int16)
        self._reader.read_int16(raw, count, _TIMEOUT_S)
        return np.ascontiguousarray(raw.T, "<i2")
