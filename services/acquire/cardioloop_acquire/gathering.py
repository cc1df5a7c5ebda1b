"""Short blocks go straight to analyze, and are published joined, so that the rest of the rig seldom wakes."""

import asyncio

from cardioloop import wire
from cardioloop.bus.node import Node
from cardioloop.wire import Body

GATHER_S = 0.02


class Gatherer:
    """With no direct line to analyze, each block is published as it comes."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._held: list[Body] = []
        self._timer: asyncio.TimerHandle | None = None

    def send(self, block: Body, duration_s: float) -> None:
        """Call `flush` first if the block does not follow on from the last."""
        self._held.append(block)
        if duration_s > GATHER_S / 2 or not self._node.preview(block):
            self.flush()
        elif self._timer is None:
            self._timer = asyncio.get_running_loop().call_later(GATHER_S, self.flush)

    def flush(self) -> None:
        if self._timer:
            self._timer.cancel()
        held, self._held, self._timer = self._held, [], None
        if held:
            joined = {"count": sum(block["count"] for block in held), "data": b"".join(block["data"] for block in held)}
            self._node.publish("samples", wire.MAIN, held[0] | joined)
