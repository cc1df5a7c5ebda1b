"""One rig's experiment: the one that is running, or else the last."""

import asyncio

from cardioloop.bus.node import Node
from cardioloop.errors import WrongState
from cardioloop.experiments.progress import Progress
from cardioloop.experiments.runner import Runner


class Desk:
    """The runner belongs to the node, so it outlives the request that started it, and cleans up as the API stops."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._runner: Runner | None = None
        self._running: asyncio.Task[None] | None = None
        self._turn = asyncio.Lock()

    @property
    def progress(self) -> Progress:
        return self._runner.progress if self._runner else Progress()

    async def start(self, runner: Runner, stops: int) -> None:
        async with self._turn:
            if self.progress.state == "running":
                raise WrongState(f"The experiment {self.progress.name!r} is running. Wait for it, or abort it.")
            await runner.begin(stops)
            self._runner, self._running = runner, self._node.spawn(runner.run())

    async def abort(self) -> None:
        """Return once the rig is safe and the results are saved."""
        async with self._turn:
            runner, running = self._runner, self._running
        if runner and running:
            runner.abort("Somebody aborted it.")
            await asyncio.wait([running])
