"""A second acquisition system in the heart of the virtual His rig, with a clock of its own."""

import asyncio
import time
from collections.abc import AsyncGenerator, Mapping
from typing import Any, Literal, get_args

import numpy as np
from pydantic import Field

from cardioloop.devices.source import OPEN_LOOP_BLOCK_S, Item, Source, SourceContext, SourceSettings, Status, Truth
from cardioloop.pacing.pulses import Pulse
from cardioloop.stream import Block, Channel, Signal
from cardioloop.virtual.basket import CHANNELS, Basket, BasketSettings
from cardioloop.virtual.his.anatomy import GRID
from cardioloop.virtual.his.truth import Spread, TrueFront

MV_PER_COUNT = 31.25e-6
"""BioSemi's, over 24 bits."""
LONGEST_BLOCK_S = 0.1
PATIENCE_S = 0.6
"""How long it waits to hear what the heart did, before it carries on without."""


class VirtualBasketSettings(BasketSettings, SourceSettings):
    """Eight splines of eight electrodes in the left ventricle."""

    kind: Literal["virtual-basket"] = "virtual-basket"
    rate_hz: float = Field(4096.0, ge=1000, le=16_384)
    """The sample rate."""
    seed: int = Field(0, ge=0)


class VirtualBasketSource(Source):
    """The heart beats in another process, so each sample is drawn a fixed time after it was due."""

    settings_type = VirtualBasketSettings
    follows = "virtual-his"
    latency_s = 0.1

    def __init__(self, settings: VirtualBasketSettings, context: SourceContext) -> None:
        super().__init__(settings, context)
        self._basket = Basket(context.species, settings.rate_hz, settings.seed, settings)
        self._start_s: float | None = None

    def hear(self, event: Mapping[str, Any], at_s: float) -> None:
        if self._start_s is None or abs(at_s - time.monotonic()) > 60:
            return
        sample, electrode = (at_s - self._start_s) * self._basket.rate_hz, event.get("electrode")
        if event["kind"] == "stimulus" and isinstance(amplitude_ma := event.get("amplitude_ma"), int | float):
            self._basket.stimulate(sample, Pulse(amplitude_ma, event["width_ms"], event["shape"], event["gap_ms"]))
        elif event["kind"] == TrueFront.kind and event.get("spread") in get_args(Spread):
            on_grid = isinstance(electrode, int) and 0 <= electrode < GRID
            self._basket.activate(sample, event["spread"], electrode if on_grid else None)

    async def run(self) -> AsyncGenerator[Item, None]:
        basket, rate_hz = self._basket, self._basket.rate_hz
        yield Signal(rate_hz, tuple(Channel(name, "mV", MV_PER_COUNT) for name in CHANNELS), "<i4")
        yield Status("running", "A virtual basket.")
        self._start_s = start_s = time.monotonic()
        while True:
            due_s = start_s + basket.sample / rate_hz + OPEN_LOOP_BLOCK_S + self.latency_s
            await asyncio.sleep(max(due_s - time.monotonic(), 0.005))
            now_s = time.monotonic()
            until_s = now_s - self.latency_s
            if now_s - self.heard_until_s < PATIENCE_S:
                until_s = min(until_s, self.heard_until_s)
            if (count := min(int((until_s - start_s) * rate_hz) - basket.sample, int(LONGEST_BLOCK_S * rate_hz))) > 0:
                first = basket.sample
                millivolts, truth = basket.advance(count)
                yield Block(first, np.clip(np.rint(millivolts / MV_PER_COUNT), -(2**23), 2**23 - 1).astype("<i4"))
                for event in truth:
                    yield Truth(event)
