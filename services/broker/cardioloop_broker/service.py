"""Keeps the broker up, with a heartbeat like any other service."""

import asyncio

from cardioloop.bus.broker import Broker
from cardioloop.bus.node import Node
from cardioloop.rig import Rig


async def serve(rig: Rig, node: Node) -> None:
    with Broker(node):
        node.describe = lambda: {"state": "running"}
        await asyncio.Event().wait()
