"""A source: a simulated balloon in the left ventricle. A real one would read its amplifier in `run`."""

import asyncio
import time
from collections.abc import AsyncGenerator
from typing import Literal

import numpy as np
from pydantic import Field

from cardioloop.devices.source import Item, Source, SourceContext, SourceSettings, Status
from cardioloop.errors import UserError
from cardioloop.stream import Block, Channel, Signal

RATE_HZ = 500
MMHG_PER_COUNT = 0.01


class BalloonSettings(SourceSettings):
    """The keys under `[source]`."""

    kind: Literal["balloon"] = "balloon"
    rate_bpm: float = Field(300.0, ge=20, le=900)
    systolic_mmhg: float = Field(100.0, ge=0, le=300)
    diastolic_mmhg: float = Field(8.0, ge=0, le=300)


class BalloonSource(Source):
    settings_type = BalloonSettings

    def __init__(self, settings: BalloonSettings, context: SourceContext) -> None:
        super().__init__(settings, context)
        if settings.systolic_mmhg < settings.diastolic_mmhg:
            raise UserError("systolic_mmhg is below diastolic_mmhg. Swap them.")
        self._settings = settings

    async def run(self) -> AsyncGenerator[Item, None]:
        yield Signal(RATE_HZ, (Channel("LVP", "mmHg", gain=MMHG_PER_COUNT),), "<i2")
        yield Status("running", "A simulated balloon.")
        first, start_s = 0, time.monotonic()
        while True:
            await asyncio.sleep(self.block_s)
            end = int((time.monotonic() - start_s) * RATE_HZ)
            if end > first:
                yield Block(first, self._counts(np.arange(first, end) / RATE_HZ))
                first = end

    def _counts(self, times_s: np.ndarray) -> np.ndarray:
        """Samples × channels. The ventricle contracts for half of each cycle."""
        low, high = self._settings.diastolic_mmhg, self._settings.systolic_mmhg
        squeeze = np.maximum(np.sin(2 * np.pi * times_s * self._settings.rate_bpm / 60), 0) ** 2
        return np.rint((low + (high - low) * squeeze) / MMHG_PER_COUNT).astype("<i2")[:, None]
