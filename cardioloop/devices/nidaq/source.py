"""NI cards as a source. The driver's calls block, so they run on a thread."""

import asyncio
import sys
import threading
import time
from collections.abc import AsyncGenerator, Callable
from contextlib import ExitStack
from typing import Any

from cardioloop.clock import ClockModel
from cardioloop.devices.nidaq.analogue_output import AnalogueOutput
from cardioloop.devices.nidaq.driver import Driver, explain
from cardioloop.devices.nidaq.inputs import Inputs
from cardioloop.devices.nidaq.player import Player
from cardioloop.devices.nidaq.relays import Matrix
from cardioloop.devices.nidaq.settings import NidaqSettings
from cardioloop.devices.nidaq.timer import NidaqTimer
from cardioloop.devices.source import Item, Source, SourceContext, Status
from cardioloop.errors import import_extra
from cardioloop.stream import Block, Signal

RETRY_S = 1.0
OVERRUNS = (-200279, -200361)
"""The driver's buffer or the card's own was full."""
_CLOSE_S = 5.0

Send = Callable[[Item], object]


class NidaqSource(Source):
    settings_type = NidaqSettings

    def __init__(self, settings: NidaqSettings, context: SourceContext) -> None:
        super().__init__(settings, context)
        import_extra("nidaqmx", "ni", "An NI card")
        self._settings, self._folder = settings, context.folder
        self._orders: NidaqTimer | None = None
        if settings.output is not None:
            electrodes = len(settings.relays.electrodes) if settings.relays else 0
            self.timer = self._orders = NidaqTimer(settings.output, electrodes)
            self.output = settings.output.channel
        self._signal: Signal | None = None
        self._clock = ClockModel(settings.rate_hz)
        self._end = self._overruns = 0

    async def run(self) -> AsyncGenerator[Item, None]:
        loop, closing = asyncio.get_running_loop(), threading.Event()
        items: asyncio.Queue[Item] = asyncio.Queue()

        def send(item: Item) -> None:
            if not closing.is_set():
                loop.call_soon_threadsafe(items.put_nowait, item)

        thread = threading.Thread(target=self._keep_sampling, args=(send, closing), name="nidaq input", daemon=True)
        thread.start()
        try:
            yield Status("connecting", "Opening the NI cards.")
            while True:
                yield await items.get()
        finally:
            self.timer.stop()
            closing.set()
            await asyncio.to_thread(thread.join, _CLOSE_S)

    def details(self) -> dict[str, Any]:
        return {"overruns": self._overruns, "pulses_skipped": self._orders.skipped if self._orders else None}

    def _keep_sampling(self, send: Send, closing: threading.Event) -> None:
        while not closing.is_set():
            end = self._end
            try:
                with ExitStack() as stack:
                    self._sample(Driver(self._settings.grpc, self._folder, stack), send, closing)
            except Exception as error:
                overrun = getattr(error, "error_code", None) in OVERRUNS
                self._overruns += overrun
                reason = "The NI cards' buffer overran." if overrun else explain(error, self._settings.grpc)
                if self._orders is not None:
                    self._orders.set_fault(reason)
                self._send_pulses(send, sys.maxsize)
                if overrun and self._end != end:
                    send(Status("connecting", reason))
                else:
                    send(Status("fault", reason))
                    closing.wait(RETRY_S)

    def _sample(self, driver: Driver, send: Send, closing: threading.Event) -> None:
        settings, player = self._settings, None
        # The output comes first, so that it is zeroed whatever else may fail.
        output = AnalogueOutput(driver, settings.output) if settings.output else None
        matrix = Matrix(driver, settings.relays) if settings.relays else None
        inputs = Inputs(driver, settings)
        if output:
            output.follow(inputs)
        inputs.task.start()
        started_s, rate_hz = time.monotonic(), inputs.signal.rate_hz
        if inputs.signal != self._signal:
            self._signal, self._clock, self._end = inputs.signal, ClockModel(rate_hz), 0
            send(inputs.signal)
        # The cards' clock stood still while they were stopped, so the host's has to measure the gap.
        first = self._end and self._end + max(round((started_s - self._clock.time_s(self._end)) * rate_hz), 1)
        if output and settings.output and self._orders:
            player = Player(self._orders, output, matrix, settings.output.volts_per_ma, rate_hz, first)
            driver.stack.enter_context(player.playing())
        send(Status("running", f"{len(settings.inputs)} NI inputs at {rate_hz:.2f} Hz."))
        while not closing.is_set():
            block = Block(first, inputs.read())
            self._clock.observe(block.end, time.monotonic())
            if player is not None:
                player.collect()
                self._send_pulses(send, block.end)
            send(block)
            first = self._end = block.end

    def _send_pulses(self, send: Send, end: int) -> None:
        if self._orders is not None and self._signal is not None:
            for pulse in self._orders.advance(self._end, end, self._signal.rate_hz):
                send(pulse)
