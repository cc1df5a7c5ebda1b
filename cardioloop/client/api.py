"""Requests to one API, and its refusals as exceptions."""

import weakref
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, Self

import httpx

from cardioloop.bus.commands import CommandFailed, Unavailable
from cardioloop.client.errors import NotAllowed
from cardioloop.client.trust import TOKEN_VARIABLE, tls_context, tls_refusal, token_headers
from cardioloop.errors import UserError, WrongState

Json = dict[str, Any]
_ERRORS: dict[int, type[Exception]] = {401: NotAllowed, 403: NotAllowed, 409: WrongState, 503: Unavailable}


class Api:
    """A refusal is a UserError or a WrongState, and no answer is Unavailable."""

    def __init__(
        self,
        url: str,
        timeout_s: float,
        patience_s: float = 30.0,
        token: str | None = None,
        certificate: str | Path | None = None,
    ) -> None:
        self.url = (url if "://" in url else f"http://{url}").rstrip("/").removesuffix("/api/v1")
        self.timeout_s, self.patience_s = timeout_s, patience_s
        try:
            base = httpx.URL(f"{self.url}/api/v1")
        except httpx.InvalidURL:
            base = httpx.URL()
        if base.scheme not in ("http", "https") or not base.host or not url:
            raise UserError(f"{url!r} is not the address of an API. Write it as http://localhost:8000.")
        self.headers = token_headers(base, token)
        self.tls = tls_context(certificate) if base.scheme == "https" else None
        # A lab's proxy settings must not catch requests to a rig.
        self._http = httpx.Client(
            base_url=base, headers=self.headers, verify=self.tls or True, timeout=timeout_s, trust_env=False
        )
        self._close = weakref.finalize(self, self._http.close)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._close()

    def request(
        self, method: str, path: str, body: Json | None = None, query: Json | None = None, **options: Any
    ) -> Any:
        """The answer of any route under /api/v1. `options` are those of httpx, such as `content` or `timeout`."""
        with self.open(method, path, body, query, **options) as response:
            return self._decode(response)

    @contextmanager
    def open(
        self, method: str, path: str, body: Json | None = None, query: Json | None = None, **options: Any
    ) -> Iterator[httpx.Response]:
        """A successful response, with its body yet to be read. Keys of `query` that are None are left out."""
        given = {key: value for key, value in (query or {}).items() if value is not None}
        try:
            request = self._http.build_request(method, path, json=body, params=given or None, **options)
        except (TypeError, ValueError) as error:
            raise UserError(f"{body!r} cannot be sent. Use plain text and finite numbers.") from error
        try:
            with closing(self._http.send(request, stream=True)) as response:
                if not response.is_success:
                    raise self.refusal(response)
                yield response
        except httpx.TransportError as error:
            raise self.silence(error) from error

    def silence(self, cause: Exception) -> Exception:
        hung_up = self.tls is None and isinstance(cause, httpx.RemoteProtocolError | httpx.ReadError)
        hint = " If it asks for tokens, its address begins with https://." if hung_up else ""
        return tls_refusal(self.url, cause) or Unavailable(
            f"No answer from {self.url} ({cause}). Is cardioloop running there?{hint}"
        )

    def _decode(self, response: httpx.Response) -> Any:
        response.read()
        try:
            return response.json()
        except ValueError as error:
            raise Unavailable(f"{self.url} did not answer as a cardioloop API: {response.status_code}.") from error

    def refusal(self, response: httpx.Response) -> Exception:
        answer = self._decode(response)
        if response.status_code == httpx.codes.UNAUTHORIZED and not self.headers:
            return NotAllowed(f"{self.url} needs a token. Set {TOKEN_VARIABLE}, or give --token or token=.")
        kind = _ERRORS.get(response.status_code, UserError if response.is_client_error else CommandFailed)
        return kind(answer.get("detail", answer) if isinstance(answer, dict) else answer)
