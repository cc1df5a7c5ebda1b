"""Serves some rigs over HTTP until it is cancelled."""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from contextlib import AsyncExitStack
from pathlib import Path

from cardioloop.bus.address import BusAddress
from cardioloop.errors import UserError
from cardioloop.lab.neighbours import check_name
from cardioloop.rig import Rig, load_rig
from cardioloop_api.app import make_app
from cardioloop_api.heap import keep_trimmed
from cardioloop_api.lab import Lab, Work
from cardioloop_api.listener import Listener
from cardioloop_api.server import serve_app


def load_rigs(paths: Sequence[Path], buses: Sequence[str]) -> list[tuple[Rig, BusAddress]]:
    if len(buses) != len(paths):
        raise UserError(f"Give one --bus for each rig file, in the same order: {len(paths)}, not {len(buses)}.")
    rigs = [load_rig(path) for path in paths]
    for count, rig in enumerate(rigs):
        check_name(rig, rigs[:count])
    return [(rig, rig.address.moved_to(bus)) for rig, bus in zip(rigs, buses, strict=True)]


async def serve(
    rigs: Sequence[tuple[Rig, BusAddress]],
    listener: Listener,
    find: Callable[[Lab], Awaitable[Work]] | None = None,
) -> None:
    """Serve `rigs`, or else those that `find` puts in the lab."""
    async with AsyncExitStack() as stack:
        app = make_app([], listener.credentials)
        lab = Lab(app.state.watches, app.state.notices)
        stack.push_async_callback(lab.close)
        stack.push_async_callback(app.state.library.close)
        stack.callback(asyncio.ensure_future(keep_trimmed()).cancel)
        await lab.watch(rigs)
        if find:
            following = asyncio.ensure_future((await find(lab))())
            following.add_done_callback(_raise_fault)
            stack.callback(following.cancel)
        await serve_app(app, listener)


def _raise_fault(following: asyncio.Future[None]) -> None:
    """Raised in a callback, it reaches the loop's handler, which ends the process."""
    if not following.cancelled():
        following.result()
