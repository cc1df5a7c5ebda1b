"""Keeps the broker up, with a heartbeat like any other service."""

import logging

from cardioloop.bus.broker import Broker
from cardioloop.bus.node import Node
from cardioloop.lab.briefing import RigBrief

log = logging.getLogger(__name__)


async def serve(rig: RigBrief, node: Node) -> None:
    while True:
        with Broker(node) as broker:
            node.describe = lambda: {"state": "running"}
            revoked = await broker.until_revoked()
        log.warning(
            "The key of %s was revoked. Every connection was dropped, and the rest will return.", ", ".join(revoked)
        )
