"""What one client may ask of the API. docs/access.md states each figure."""

import asyncio
import re
import time
from collections.abc import Callable

from fastapi import HTTPException
from starlette.datastructures import Headers
from starlette.types import Message, Receive, Scope

BODY_BYTES = 1 << 20
PUBLIC_BODY_BYTES = 4 << 10
BODY_S = 30.0
"""For a whole body, or for each piece of an upload."""
HEADERS_BYTES = 16 << 10
HEADERS_S = 10.0
IDLE_S = 60.0
CONNECTIONS, CONNECTIONS_EACH = 400, 200
"""In all, and from each address. Windows' select takes 512 sockets."""
STREAMS, STREAMS_EACH = 300, 150
"""Fewer than the connections, which leaves room for Stop."""
WRONG_TOKENS, WRONG_TOKENS_S = 10, 60
_UPLOAD = re.compile(r"/api/v1/rigs/[^/]+/recordings/[^/]+")
_MOST_ADDRESSES = 4096


def address_of(scope: Scope) -> str:
    return str((scope.get("client") or ("",))[0])


async def limited_body(scope: Scope, receive: Receive, most_bytes: int, check: Callable[[], None]) -> Receive:
    """A body is read before any route acts. Only an upload, which has a limit of its own, is passed on in pieces."""
    too_large = HTTPException(413, f"This request's body may hold {most_bytes >> 10:,} KiB. Send less.")
    read: list[Message] = []
    more = True

    async def next_piece(deadline_s: float) -> Message:
        nonlocal more
        try:
            async with asyncio.timeout(deadline_s - time.monotonic()):
                message = await receive()
        except TimeoutError:
            raise HTTPException(408, f"The body did not come within {BODY_S:g} s. Send it again.") from None
        more = message.get("more_body", False)
        check()
        return message

    async def replay() -> Message:
        if read:
            return read.pop()
        return await (next_piece(time.monotonic() + BODY_S) if more else receive())

    if not (scope["method"] == "PUT" and _UPLOAD.fullmatch(scope["path"])):
        stated = Headers(scope=scope).get("content-length", "")
        if stated.isdecimal() and int(stated) > most_bytes:
            raise too_large
        body, deadline_s = bytearray(), time.monotonic() + BODY_S
        while more:
            if (message := await next_piece(deadline_s))["type"] == "http.disconnect":
                raise HTTPException(400, "The body was cut off. Send it again.")
            body += message.get("body", b"")
            if len(body) > most_bytes:
                raise too_large
        read.append({"type": "http.request", "body": bytes(body)})
    return replay


class Attempts:
    """Wrong tokens, by address."""

    def __init__(self) -> None:
        self._counts: dict[str, tuple[float, int]] = {}

    def count(self, address: str, now_s: float) -> int:
        """Note one, and say how many that makes in the address's present minute."""
        since_s, count = self._counts.pop(address, (now_s, 0))
        if now_s - since_s >= WRONG_TOKENS_S:
            since_s, count = now_s, 0
        if len(self._counts) >= _MOST_ADDRESSES:
            del self._counts[next(iter(self._counts))]
        self._counts[address] = since_s, count + 1
        return count + 1
