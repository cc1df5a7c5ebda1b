"""Who is asking: a Bearer token, or the cookie of a console that has logged in."""

import hmac
import logging
import os
import re
import secrets
import time
from dataclasses import dataclass

from fastapi import HTTPException
from starlette.requests import HTTPConnection

from cardioloop.access.credentials import Credentials
from cardioloop.access.tokens import SUPERVISOR_VARIABLE, Holder, hashed, holder_named, holder_of
from cardioloop_api import limits

log = logging.getLogger(__name__)
COOKIE = "__Host-cardioloop"
LIFE_S = 12 * 3600
_RENEW_S = 600
_SIGNED = re.compile(r"([^:]+):([0-9a-f]{32}):([0-9]{1,12}):([0-9a-f]{64})")
_FLAGS = "Path=/; HttpOnly; Secure; SameSite=Strict"
NO_COOKIE = f"{COOKIE}=; Max-Age=0; {_FLAGS}"


@dataclass(frozen=True, slots=True)
class Caller:
    holder: Holder
    login: str | None = None
    issued_s: int = 0


def unknown(detail: str) -> HTTPException:
    return HTTPException(401, detail, {"WWW-Authenticate": "Bearer"})


class Logins:
    """A cookie is signed, not stored, so that a console keeps its Stop button through a restart of the API."""

    def __init__(self, credentials: Credentials) -> None:
        self._folder, self._key = credentials.folder, credentials.login_key
        self._supervisor = Holder("cardioloop up", "operator", "", os.environ.get(SUPERVISOR_VARIABLE, ""))
        self._ended: dict[str, float] = {}
        self._attempts = limits.Attempts()

    def identify(self, connection: HTTPConnection) -> Caller:
        if (header := connection.headers.get("authorization")) is not None:
            scheme, _, token = header.partition(" ")
            return Caller(self.holder(token if scheme.lower() == "bearer" else "", connection))
        if cookie := connection.cookies.get(COOKIE):
            return self._read(cookie)
        raise unknown("This API needs a token. Log in, or send the header Authorization: Bearer TOKEN.")

    def holder(self, token: str, connection: HTTPConnection) -> Holder:
        """A right token always passes, or a neighbour's guesses could lock an operator out of Stop."""
        if holder := holder_of(self._folder, token.strip()):
            return holder
        if hmac.compare_digest(hashed(token), self._supervisor.sha256):
            return self._supervisor
        address = limits.address_of(connection.scope)
        count = self._attempts.count(address, time.monotonic())
        if count in (1, limits.WRONG_TOKENS + 1):
            log.warning("Refused %s from %s.", "a wrong token" if count == 1 else "many wrong tokens", address)
        wrong = "The token is wrong, or has been revoked."
        if count > limits.WRONG_TOKENS:
            headers = {"Retry-After": str(limits.WRONG_TOKENS_S), "Connection": "close"}
            raise HTTPException(429, f"{wrong} Too many such have come from {address}. A right one works.", headers)
        raise unknown(f"{wrong} To make one, run on the server: cardioloop credentials token NAME --role ROLE")

    def check(self, caller: Caller) -> None:
        """For a caller who was admitted earlier."""
        if caller.login in self._ended:
            raise unknown("You have logged out.")
        if caller.holder is not self._supervisor and holder_named(self._folder, caller.holder.name) != caller.holder:
            raise unknown("Your token has been revoked.")

    def cookie(self, holder: Holder, login: str | None = None) -> str:
        """The value of a Set-Cookie header. It outlives the login, so that the console can say what happened."""
        claim = f"{holder.name}:{login or secrets.token_hex(16)}:{int(time.time())}"
        return f"{COOKIE}={claim}:{self._sign(claim, holder)}; Max-Age={14 * LIFE_S}; {_FLAGS}"

    def renewal(self, caller: Caller) -> str | None:
        """A console that is open never expires in the middle of an experiment."""
        due = caller.login and time.time() - caller.issued_s > _RENEW_S and caller.login not in self._ended
        return self.cookie(caller.holder, caller.login) if due else None

    def end(self, caller: Caller) -> None:
        if caller.login:
            now_s = time.time()
            self._ended = {login: at_s for login, at_s in self._ended.items() if now_s - at_s < 2 * LIFE_S}
            self._ended[caller.login] = now_s

    def _read(self, cookie: str) -> Caller:
        parts = _SIGNED.fullmatch(cookie)
        holder = holder_named(self._folder, parts[1]) if parts else None
        if not (parts and holder and hmac.compare_digest(parts[4], self._sign(cookie.rpartition(":")[0], holder))):
            raise unknown("Your token has been revoked.")
        if time.time() - int(parts[3]) > LIFE_S:
            raise unknown("Your login has expired.")
        self.check(caller := Caller(holder, parts[2], int(parts[3])))
        return caller

    def _sign(self, claim: str, holder: Holder) -> str:
        """Bound to the token, so that a new token of the same name revives no login."""
        return hmac.new(self._key, f"{claim}:{holder.sha256}".encode(), "sha256").hexdigest()
