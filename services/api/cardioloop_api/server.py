"""The HTTP server around the application."""

import asyncio
import errno
import logging
import socket
from collections.abc import Iterator
from contextlib import contextmanager

import uvicorn
from fastapi import FastAPI

from cardioloop.access.folder import is_loopback
from cardioloop.errors import UserError

log = logging.getLogger(__name__)
_PARTING_S = 0.5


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


async def serve_app(app: FastAPI, listener: socket.socket) -> None:
    host, port = listener.getsockname()[:2]
    if not is_loopback(host):
        log.warning("Listening on %s:%d with no password: anyone who can reach it can arm and pace.", host, port)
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
