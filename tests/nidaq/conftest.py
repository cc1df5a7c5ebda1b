import asyncio
from contextlib import AsyncExitStack, aclosing

import numpy as np
import pytest

from cardioloop.devices.nidaq import NidaqSettings, NidaqSource
from cardioloop.devices.source import SourceContext
from cardioloop.stream import Block, Signal
from tests.support.fake_ni import FakeNi
from tests.support.waiting import until


class Bench:
    """A source at work, and all that it has yielded."""

    def __init__(self, fake, source):
        self.fake, self.source, self.timer, self.items = fake, source, source.timer, []
        self._task = asyncio.create_task(self._run())

    async def _run(self):
        async with aclosing(self.source.run()) as items:
            async for item in items:
                self.items.append(item)

    async def close(self):
        self._task.cancel()
        await asyncio.wait([self._task])

    def of(self, kind):
        return [item for item in self.items if isinstance(item, kind)]

    async def reach(self, time_s):
        await until(lambda: self.of(Block) and self.of(Block)[-1].end > time_s * self.fake.rate_hz, 15)

    def looped_v(self):
        return self.of(Signal)[0].physical(np.concatenate([block.raw for block in self.of(Block)]))[:, 95] * 162 / 1e3


@pytest.fixture
async def start(tmp_path):
    async with AsyncExitStack() as stack:

        def start(speed=1.0, level_v=0.0, **settings):
            fake = stack.enter_context(FakeNi(speed, level_v))
            settings = NidaqSettings(**{"grpc": fake.address} | settings)
            bench = Bench(fake, NidaqSource(settings, SourceContext("rabbit", tmp_path)))
            stack.push_async_callback(bench.close)
            return bench

        yield start
