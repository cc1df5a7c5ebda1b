"""A real broker and its nodes, in the test's own event loop."""

from contextlib import AsyncExitStack, ExitStack

from cardioloop.bus.broker import Broker
from cardioloop.bus.node import Node
from cardioloop.rig import load_rig, preset_path
from cardioloop.supervisor.ports import claim_buses
from tests.support.waiting import until


class Bus(AsyncExitStack):
    async def __aenter__(self):
        claims = self.enter_context(ExitStack())
        (self.address,) = claim_buses([load_rig(preset_path("langendorff"))], 0, claims).values()
        self._broker = ExitStack()
        self.callback(self.stop_broker)
        self._host = await self.enter_async_context(Node("rig", "broker", self.address))
        await self.start_broker()
        return self

    async def start_broker(self):
        return self._broker.enter_context(Broker(self._host))

    def stop_broker(self):
        self._broker.close()

    async def node(self, service):
        """A node that the broker has answered."""
        node = await self.enter_async_context(Node("rig", service, self.address))
        await until(lambda: node.clock.measured)
        return node
