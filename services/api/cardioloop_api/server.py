"""The HTTP server around the application."""

import asyncio
import errno
import logging
import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime, timedelta
from functools import partial

import uvicorn
from fastapi import FastAPI
from starlette.types import Receive, Scope, Send

from cardioloop.access.certificate import RENEW
from cardioloop.access.credentials import load_credentials
from cardioloop.access.folder import credentials_folder, needs_credentials
from cardioloop.errors import UserError
from cardioloop_api import limits
from cardioloop_api.guard import SERVING
from cardioloop_api.listener import Listener

log = logging.getLogger(__name__)
_PARTING_S = 0.5
_SWEEP_S = 0.5
_NOTICE = timedelta(days=30)


def listen(host: str, port: int) -> Listener:
    if not 0 <= port <= 65535:
        raise UserError(f"There is no port {port}. Give --port a number up to 65535.")
    credentials = load_credentials(credentials_folder()) if needs_credentials(host) else None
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
    return Listener(listener, credentials)


async def serve_app(app: FastAPI, listener: Listener) -> None:
    async def counted(scope: Scope, receive: Receive, send: Send) -> None:
        scope[SERVING] = partial(listener.serving, scope["client"])
        await app(scope, receive, send)

    credentials = listener.credentials
    if credentials and (expires := credentials.certificate.expires) < datetime.now(UTC) + _NOTICE:
        log.warning("The certificate is valid only until %s. Replace it, or run: %s", expires.date(), RENEW)
    config = uvicorn.Config(
        counted,
        http="h11",
        h11_max_incomplete_event_size=limits.HEADERS_BYTES,
        server_header=False,
        lifespan="off",
        log_config=None,
        access_log=False,
        proxy_headers=False,
        ws="websockets-sansio",
        ws_max_size=1 << 16,
        ws_per_message_deflate=False,
        timeout_graceful_shutdown=1,
    )
    config.load()
    config.ssl = credentials.tls if credentials else None
    await _Server(config).serve_until_cancelled(listener)


class _Server(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        """Signals belong to the service's shell."""
        yield

    async def serve_until_cancelled(self, listener: Listener) -> None:
        serving = asyncio.create_task(self.serve([listener]))
        try:
            while not serving.done():
                await asyncio.wait([serving], timeout=_SWEEP_S)
                listener.sweep()
        finally:
            self.should_exit = True
            await asyncio.wait([serving], timeout=_PARTING_S)
            # A viewer that has stopped reading would never let its connection close.
            for connection in list(self.server_state.connections):
                with suppress(AttributeError):  # asyncio's TLS transport forgets its socket when it is closed twice.
                    connection.transport.abort()
            await serving
