"""The rigs that the API watches, which come and go while it runs."""

import asyncio
import logging
import secrets
import time
from collections.abc import Awaitable, Callable, Sequence
from contextlib import AsyncExitStack
from functools import partial
from pathlib import Path

from cardioloop import logs
from cardioloop.bus.address import BusAddress
from cardioloop.bus.node import Node
from cardioloop.lab.briefing import Briefing, Notice
from cardioloop.lab.neighbours import check_name, check_port_is_stated
from cardioloop.lab.roster import Roster
from cardioloop.rig import Rig
from cardioloop_api.watch import RigWatch

log = logging.getLogger(__name__)
Work = Callable[[], Awaitable[None]]


class Lab:
    """The keeper of a roster, or the follower of the supervisor's."""

    def __init__(self, watches: dict[str, RigWatch], notices: list[Notice]) -> None:
        """It changes these two in place, for the routes to see."""
        self.watches, self.notices = watches, notices
        self._exits: dict[str, AsyncExitStack] = {}

    async def watch(self, rigs: Sequence[tuple[Rig, BusAddress]], notices: Sequence[Notice] = ()) -> None:
        """Watch just these. Those that stay are left alone."""
        for watch in list(self.watches.values()):
            if (watch.rig, watch.node.address) not in rigs:
                await self.stop(watch.rig)
        for rig, address in rigs:
            if rig.name not in self.watches:
                await self.start(rig, address)
        self._show([rig for rig, _ in rigs], notices)

    async def follow_files(self, paths: Sequence[Path]) -> Work:
        """Watch the rigs of these files and folders, and give the work of following them."""
        roster = Roster(paths, self, lambda notice: log.warning("%s", notice.text))
        await roster.begin()
        self._show(roster.rigs, roster.notices)
        return partial(roster.follow, lambda: self._show(roster.rigs, roster.notices))

    async def follow_supervisor(self, lines: asyncio.Queue[bytes]) -> Work:
        """Watch the rigs of its first briefing, and give the work of following the later ones."""

        async def take() -> None:
            briefing = Briefing.decode(await lines.get())
            rigs = [(await asyncio.to_thread(brief.load), brief.address) for brief in briefing.rigs]
            await self.watch(rigs, briefing.notices)

        async def follow() -> None:
            while True:
                await take()

        await take()
        return follow

    async def check(self, rig: Rig, others: Sequence[Rig]) -> None:
        check_name(rig, others)
        check_port_is_stated(rig)

    async def start(self, rig: Rig, address: BusAddress | None = None) -> None:
        with_name = logs.RIG.set(rig.name)  # The node's tasks and callbacks keep it.
        try:
            async with AsyncExitStack() as stack:
                node = Node(rig.name, f"api-{secrets.token_hex(3)}", address or rig.address)
                self.watches[rig.name] = RigWatch(rig, await stack.enter_async_context(node))
                self._exits[rig.name] = stack.pop_all()
        finally:
            logs.RIG.reset(with_name)

    async def stop(self, rig: Rig) -> None:
        self.watches.pop(rig.name).left.set()
        await self._exits.pop(rig.name).aclose()

    async def doing(self, rig: Rig) -> list[str] | None:
        return self.watches[rig.name].activity.doing(time.monotonic())

    async def close(self) -> None:
        await asyncio.gather(*(self.stop(watch.rig) for watch in list(self.watches.values())))

    def _show(self, order: Sequence[Rig], notices: Sequence[Notice]) -> None:
        self.notices[:] = notices
        for rig in order:
            self.watches[rig.name] = watch = self.watches.pop(rig.name)
            watch.notice = next((notice.text for notice in notices if notice.rig == rig.name), None)
