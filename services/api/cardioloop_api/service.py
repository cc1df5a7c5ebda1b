"""Serves some rigs over HTTP until it is cancelled."""

import secrets
import socket
from collections.abc import Sequence
from contextlib import AsyncExitStack
from pathlib import Path

from cardioloop.access.folder import is_loopback
from cardioloop.bus.address import BusAddress
from cardioloop.bus.node import Node
from cardioloop.errors import UserError
from cardioloop.rig import Rig, load_rig
from cardioloop_api.app import make_app
from cardioloop_api.server import serve_app
from cardioloop_api.watch import RigWatch


def load_rigs(paths: Sequence[Path], buses: Sequence[str]) -> list[tuple[Rig, BusAddress]]:
    if buses and len(buses) != len(paths):
        raise UserError(f"Give one --bus for each rig file, in the same order: {len(paths)}, not {len(buses)}.")
    rigs: dict[str, Rig] = {}
    for rig in map(load_rig, paths):
        if rig.name in rigs:
            raise UserError(f"{rigs[rig.name].path} and {rig.path} both name their rig {rig.name!r}. Rename one.")
        rigs[rig.name] = rig
    addresses = [BusAddress.parse(bus) for bus in buses] or [rig.address for rig in rigs.values()]
    return list(zip(rigs.values(), addresses, strict=True))


async def serve(rigs: Sequence[tuple[Rig, BusAddress]], listener: socket.socket) -> None:
    async with AsyncExitStack() as stack:
        watches = [
            RigWatch(rig, await stack.enter_async_context(Node(rig.name, f"api-{secrets.token_hex(3)}", address)))
            for rig, address in rigs
        ]
        app = make_app(watches, is_loopback(listener.getsockname()[0]))
        stack.push_async_callback(app.state.library.close)
        await serve_app(app, listener)
