"""How a restarted service learns from the survivors where the rig had got to."""

import asyncio
from contextlib import suppress

from cardioloop.bus.commands import Unavailable
from cardioloop.bus.node import Node
from cardioloop.wire import Body, Message, payload

_KEEPERS = ("acquire", "analyze", "record")


def keep_position(node: Node) -> None:
    """Remember the newest readings, which say when they were sampled and which events had been found."""
    newest: Message | None = None

    def remember(message: Message) -> None:
        nonlocal newest
        newest = message

    node.subscribe(["readings/analyze"], remember)
    node.commands.offer("position", lambda _: newest and payload(newest.body), recorded=False)


async def recall_position(node: Node) -> Body | None:
    """The readings that another service remembers, or None if the rig is new."""
    with suppress(TimeoutError):
        async with asyncio.timeout(0.5):
            while not node.clock.measured:  # Until the broker has answered once, nobody can be asked.
                await asyncio.sleep(0.01)
    for keeper in _KEEPERS:
        with suppress(Unavailable):
            if keeper != node.service and (found := await node.commands.request(keeper, "position", timeout_s=0.3)):
                return dict(found)
    return None
