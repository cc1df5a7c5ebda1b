"""Keeps other web pages, open in the same browser, from watching or driving a rig."""

from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from cardioloop.access.folder import is_loopback
from cardioloop_api.problems import problem


class Guard:
    """Refuses a foreign Origin, and on loopback a foreign Host too, which is how DNS rebinding shows."""

    def __init__(self, app: ASGIApp, loopback: bool) -> None:
        self._app, self._loopback = app, loopback

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_unframeable(message: Message) -> None:
            if message["type"] == "http.response.start":
                # A page that framed the console could lure a click on to its Arm button. Only a report says otherwise.
                headers = MutableHeaders(scope=message)
                headers.setdefault("X-Frame-Options", "DENY")
                headers["Cache-Control"] = "no-cache"
            await send(message)

        refusal = self._refusal(Headers(scope=scope))
        if refusal is None:
            await self._app(scope, receive, send_unframeable)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close"})  # Before the handshake, this is a 403.
        else:
            await problem(403, refusal)(scope, receive, send)

    def _refusal(self, headers: Headers) -> str | None:
        host, origin = headers.get("host", "").lower(), headers.get("origin")
        try:
            name = urlsplit(f"//{host}").hostname or ""
        except ValueError:
            name = ""
        if self._loopback and not is_loopback(name):
            return f"This API answers only as localhost or 127.0.0.1, not as {host!r}."
        if origin is not None and origin.lower() not in (f"http://{host}", f"https://{host}"):
            return f"A page from {origin!r} may not use this API. Open the API's own page."
        return None
