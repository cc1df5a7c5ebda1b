"""A rig's real services, in the test's own event loop."""

import asyncio
from contextlib import asynccontextmanager
from importlib import import_module

from cardioloop.bus.follower import Follower
from cardioloop.rig import load_rig
from tests.support.bus import Bus
from tests.support.waiting import until

SERVICES = ("acquire", "analyze", "stimulate", "gate", "record")


class Services:
    def __init__(self, bus, rig, user):
        self.bus, self.rig, self.user = bus, rig, user
        self.nodes, self.heard = {}, []
        self.faults = []
        """What would have ended a service's process."""
        Follower(user, [""], self.heard.append)

    async def ask(self, service, command, args=None):
        return await self.user.commands.request(service, command, args, timeout_s=30)

    async def pace(self, rate_hz):
        await until(lambda: self.nodes["stimulate"].describe().get("ready"), 120)
        await self.ask("stimulate", "arm")
        await self.ask("stimulate", "start", {"protocol": "fixed", "rate_hz": rate_hz, "amplitude_ma": 0.1})

    def events(self, kind):
        return [message.body for message in self.heard if message.topic == f"rig/event/{kind}"]


@asynccontextmanager
async def running_services(folder, text):
    """The rig is named `rig`, and `text` is the rest of its file."""
    (folder / "rig.toml").write_text(f'name = "rig"\n{text}')
    rig = load_rig(folder / "rig.toml")
    rig.analysis.warm()
    async with Bus() as bus:
        bus._host.describe = lambda: {"state": "running"}
        services = Services(bus, rig, await bus.node("user"))
        asyncio.get_running_loop().set_exception_handler(lambda _, context: services.faults.append(context))
        for name in SERVICES:
            node = services.nodes[name] = await bus.node(name)
            node.spawn(import_module(f"cardioloop_{name}.service").serve(rig, node))
        await until(lambda: services.nodes["stimulate"].describe().get("ready"), 120)
        await until(lambda: services.nodes["record"].describe()["state"] == "idle")
        yield services
