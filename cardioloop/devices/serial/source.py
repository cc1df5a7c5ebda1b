"""The `serial` source: the thin shell that joins a port to a receiver, and keeps trying."""

import asyncio
import time
from collections.abc import AsyncGenerator
from contextlib import aclosing
from typing import TYPE_CHECKING, Any

from cardioloop.devices.serial.receiver import Receiver
from cardioloop.devices.serial.settings import SerialSettings
from cardioloop.devices.source import Item, Source, SourceContext

if TYPE_CHECKING:
    from cardioloop.devices.serial.port import Port

TICK_S = 0.05
RETRY_S = 0.25


class SerialSource(Source):
    """A board that streams samples. Nothing is ever written to it."""

    settings_type = SerialSettings

    def __init__(self, settings: SerialSettings, context: SourceContext) -> None:
        super().__init__(settings, context)
        self._name = context.port_name(settings.port)
        self._receiver = Receiver(settings)

    def details(self) -> dict[str, Any]:
        return self._receiver.details()

    async def run(self) -> AsyncGenerator[Item, None]:
        from cardioloop.devices.serial.port import Port, PortError

        while True:
            try:
                port = await Port.open(self._name, self._receiver.baud)
                try:
                    async with aclosing(self._listen(port)) as items:
                        async for item in items:
                            yield item
                finally:
                    await port.close()
            except PortError as error:
                for item in self._receiver.failed(str(error), time.monotonic()):
                    yield item
            await asyncio.sleep(RETRY_S)

    async def _listen(self, port: "Port") -> AsyncGenerator[Item, None]:
        receiver = self._receiver
        checked_s = time.monotonic()
        items = receiver.opened(checked_s)
        while True:
            for item in items:
                yield item
            asked_s = time.monotonic()
            if asked_s - checked_s > RETRY_S:
                checked_s = asked_s
                port.check_link()
            chunks = await port.read(TICK_S)
            items = [item for data, time_s in chunks for item in receiver.feed(data, time_s)]
            # The port is known to have been quiet only up to these times: the host may have stalled since.
            items += receiver.tick(chunks[-1][1] if chunks else asked_s)
            self.measured_rate_hz = receiver.measured_rate_hz
            port.set_baud(receiver.baud)
