"""Serves some rigs over HTTP until it is cancelled."""

import asyncio
import errno
import logging
import secrets
import socket
from collections.abc import Iterator, Sequence
from contextlib import AsyncExitStack, contextmanager
from pathlib import Path

import uvicorn

from cardioloop.bus.address import BusAddress
from cardioloop.bus.node import Node
from cardioloop.errors import UserError
from cardioloop.rig import Rig, load_rig
from cardioloop_api.app import make_app
from cardioloop_api.guard import is_loopback
from cardioloop_api.watch import RigWatch

log = logging.getLogger(__name__)
_PARTING_S = 0.5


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


def listen(host: str, port: int) -> socket.socket:
    if not 0 <= port <= 65535:
        raise UserError(f"There is no port {port}. Give --port a number up to 65535.")
    try:
        listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except (OSError, TypeError, UnicodeError) as error:
        if getattr(error, "errno", None) in (errno.EADDRINUSE, errno.EACCES):
            raise UserError(
                f"Port {port} is in use or not allowed. Stop what is using it, or choose another with --port."
            ) from error
        raise UserError(f"Cannot listen on {host!r}. Give --host an address of this computer.") from error
    # asyncio leaves Nagle's delay on for a socket that it did not make. Connections inherit this.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


async def serve(rigs: Sequence[tuple[Rig, BusAddress]], listener: socket.socket) -> None:
    host, port = listener.getsockname()[:2]
    if not is_loopback(host):
        log.warning("Listening on %s:%d with no password: anyone who can reach it can arm and pace.", host, port)
    async with AsyncExitStack() as stack:
        watches = [
            RigWatch(rig, await stack.enter_async_context(Node(rig.name, f"api-{secrets.token_hex(3)}", address)))
            for rig, address in rigs
        ]
        app = make_app(watches, is_loopback(host))
        stack.push_async_callback(app.state.library.close)
        config = uvicorn.Config(
            app,
            lifespan="off",
            log_config=None,
            access_log=False,
            proxy_headers=False,
            ws="websockets-sansio",
            ws_max_size=1 << 16,
            ws_per_message_deflate=False,
            timeout_graceful_shutdown=1,
        )
        await _Server(config).serve_until_cancelled(listener)


class _Server(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        """Signals belong to the service's shell."""
        yield

    async def serve_until_cancelled(self, listener: socket.socket) -> None:
        serving = asyncio.create_task(self.serve([listener]))
        try:
            await asyncio.shield(serving)
        finally:
            self.should_exit = True
            await asyncio.wait([serving], timeout=_PARTING_S)
            # A viewer that has stopped reading would never let its connection close.
            for connection in list(self.server_state.connections):
                connection.transport.abort()
            await serving
