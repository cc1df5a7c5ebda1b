"""The one way in. Every request and WebSocket passes here before any route sees it."""

import asyncio
from collections import Counter
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext, suppress

from fastapi import HTTPException, WebSocketDisconnect
from starlette.datastructures import MutableHeaders
from starlette.requests import HTTPConnection
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from cardioloop.access.certificate import Certificate
from cardioloop.bus.commands import OPERATOR
from cardioloop_api import limits, rules
from cardioloop_api.logins import Caller, Logins
from cardioloop_api.problems import problem

REVOKED = 4401
SERVING = "cardioloop.serving"
"""The key in a scope under which the server learns that a connection is at work."""
_RECHECK_S = 0.5


class Guard:
    """Without `logins`, which is on loopback, whoever passes the checks of Host and Origin is an operator."""

    def __init__(self, app: ASGIApp, logins: Logins | None, certificate: Certificate | None) -> None:
        self._app, self._logins, self._certificate = app, logins, certificate
        self._streams: Counter[str] = Counter()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        public = scope["type"] == "http" and rules.is_public(scope["method"], scope["path"])
        try:
            rules.check_source(scope, self._certificate)
            caller = None if public else self._admit(scope)
            if scope["type"] == "http":
                most_bytes = limits.PUBLIC_BODY_BYTES if public else limits.BODY_BYTES
                receive = await limits.limited_body(scope, receive, most_bytes, lambda: self._recheck(caller))
            elif rules.is_stream(scope):
                self._check_streams(limits.address_of(scope))
        except HTTPException as refusal:
            await _refuse(refusal, scope, receive, send)
            return
        scope.setdefault("state", {})["viewer"] = caller is not None and caller.holder.role != "operator"
        serving: Callable[[], AbstractContextManager[None]] = scope.get(SERVING, nullcontext)
        before = OPERATOR.set(caller.holder.name if caller else None)
        try:
            if scope["type"] == "websocket":
                with serving():
                    await self._serve_socket(caller, scope, receive, send)
            elif public:
                with serving():
                    pass  # It earns time for a next request, but no shelter: anybody can ask, and then not read.
                await self._app(scope, receive, self._with_headers(send, caller))
            else:
                with serving():
                    await self._app(scope, receive, self._with_headers(send, caller))
        finally:
            OPERATOR.reset(before)

    def _admit(self, scope: Scope) -> Caller | None:
        if self._logins is None:
            return None
        caller = self._logins.identify(HTTPConnection(scope))
        if caller.holder.role != "operator" and not rules.only_looks(scope):
            raise HTTPException(
                403, f"{caller.holder.name!r} is a viewer, and can change nothing. Use an operator's token."
            )
        return caller

    def _recheck(self, caller: Caller | None) -> None:
        if self._logins and caller:
            self._logins.check(caller)

    def _check_streams(self, address: str) -> None:
        if self._streams.total() >= limits.STREAMS or self._streams[address] >= limits.STREAMS_EACH:
            most = f"{limits.STREAMS} live streams, and {limits.STREAMS_EACH} to one address"
            raise HTTPException(429, f"The API serves {most}. Close a console.")

    def _with_headers(self, send: Send, caller: Caller | None) -> Send:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                # A page that framed the console could lure a click on to its Arm button. Only a report says otherwise.
                headers = MutableHeaders(scope=message)
                headers.setdefault("X-Frame-Options", "DENY")
                headers["Cache-Control"] = "no-store" if caller else "no-cache"
                if self._logins and caller and (cookie := self._logins.renewal(caller)):
                    headers.append("Set-Cookie", cookie)
            await send(message)

        return send_with_headers

    async def _serve_socket(self, caller: Caller | None, scope: Scope, receive: Receive, send: Send) -> None:
        async def receive_while_admitted() -> Message:
            while True:
                with suppress(TimeoutError):
                    try:
                        self._recheck(caller)
                    except HTTPException as refusal:
                        ended.append(refusal.detail)
                        return {"type": "websocket.disconnect", "code": REVOKED}
                    async with asyncio.timeout(_RECHECK_S):
                        return await receive()

        ended: list[str] = []
        held = Counter({limits.address_of(scope): int(rules.is_stream(scope))})
        self._streams += held
        try:
            await self._app(scope, receive_while_admitted if caller else receive, send)
        finally:
            self._streams -= held
        if ended:
            with suppress(WebSocketDisconnect, RuntimeError, OSError):
                await send({"type": "websocket.close", "code": REVOKED, "reason": ended[0]})


async def _refuse(refusal: HTTPException, scope: Scope, receive: Receive, send: Send) -> None:
    answer = problem(refusal.status_code, refusal.detail)
    answer.headers.update(refusal.headers or {})
    await answer(scope, receive, send)  # To a WebSocket, it goes in place of the handshake.
