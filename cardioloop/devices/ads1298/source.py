"""The `ads1298` source: the thin shell that joins a port to a monitor, and keeps trying."""

import asyncio
import time
from collections.abc import AsyncGenerator
from typing import Any

from cardioloop.devices.ads1298.frames import BAUD
from cardioloop.devices.ads1298.monitor import Monitor
from cardioloop.devices.ads1298.settings import Ads1298Settings
from cardioloop.devices.source import Item, Source, SourceContext

TICK_S = 0.02
RETRY_S = 0.25


class Ads1298Source(Source):
    settings_type = Ads1298Settings
    output = "gating-monitor"

    def __init__(self, settings: Ads1298Settings, context: SourceContext) -> None:
        super().__init__(settings, context)
        self._name = context.port_name(settings.port)
        self._monitor = Monitor(settings)
        self.timer = self._monitor.gate

    def details(self) -> dict[str, Any]:
        return self._monitor.details()

    async def run(self) -> AsyncGenerator[Item, None]:
        from cardioloop.devices.serial.port import Port, PortError

        monitor = self._monitor
        while True:
            try:
                port = await Port.open(self._name, BAUD)
                try:
                    monitor.opened(time.monotonic())
                    while True:
                        asked_s = time.monotonic()
                        chunks = await port.read(TICK_S)
                        items = [item for data, time_s in chunks for item in monitor.feed(data, time_s)]
                        for item in items + monitor.tick(chunks[-1][1] if chunks else asked_s):
                            yield item
                        if monitor.outbox:
                            port.write(monitor.outbox)
                            monitor.outbox = b""
                finally:
                    await port.close()
            except PortError as error:
                for item in monitor.failed(str(error)):
                    yield item
            await asyncio.sleep(RETRY_S)
