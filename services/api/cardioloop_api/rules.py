"""Which requests need no token, and which an operator's. Whatever is not named here needs a token."""

import re
from contextlib import suppress
from ipaddress import ip_address
from urllib.parse import urlsplit

from fastapi import HTTPException
from starlette.datastructures import Headers, QueryParams
from starlette.types import Scope

from cardioloop.access.certificate import RENEW, Certificate
from cardioloop.access.folder import is_loopback
from cardioloop_api.recordings.products import ORIGINAL

LOGIN = "/api/v1/login"
_STREAM = re.compile(r"/api/v1/rigs/[^/]+/stream")


def is_public(method: str, path: str) -> bool:
    return path == LOGIN or (method == "GET" and (path in ("/", "/healthz", "/readyz") or path.startswith("/static/")))


def is_stream(scope: Scope) -> bool:
    return scope["type"] == "websocket" and _STREAM.fullmatch(scope["path"]) is not None


def only_looks(scope: Scope) -> bool:
    """Opening a WebSocket can stop the stimulator, and downloading in another format starts an export."""
    if scope["type"] == "websocket":
        return is_stream(scope)
    return scope["method"] in ("GET", "HEAD") and set(QueryParams(scope["query_string"]).getlist("format")) <= {
        ORIGINAL
    }


def check_source(scope: Scope, certificate: Certificate | None) -> None:
    """Refuse another page that is open in the same browser. DNS rebinding shows as a foreign Host."""
    headers = Headers(scope=scope)
    host, origin = headers.get("host", "").lower(), headers.get("origin")
    try:
        name = urlsplit(f"//{host}").hostname or ""
    except ValueError:
        name = ""
    if not is_loopback(name):
        if certificate is None:
            raise HTTPException(403, f"This API answers only as localhost or 127.0.0.1, not as {host!r}.")
        if not (_is_address(name) or certificate.covers(name)):
            raise HTTPException(403, f"The API's certificate does not name {name!r}. Add it with: {RENEW} --name HOST")
    own = [f"https://{host}"] if certificate else [f"http://{host}", f"https://{host}"]
    if origin is not None and origin.lower() not in own:
        raise HTTPException(403, f"A page from {origin!r} may not use this API. Open the API's own page.")
    # A foreign page's images and frames carry no Origin. A link that the user follows is fine.
    embedded = headers.get("sec-fetch-dest") != "document"
    if embedded and headers.get("sec-fetch-site") in ("cross-site", "same-site"):
        raise HTTPException(403, "Another site's page may not use this API. Open the API's own page.")


def _is_address(name: str) -> bool:
    """An address cannot be rebound."""
    with suppress(ValueError):
        return ip_address(name) is not None
    return False
