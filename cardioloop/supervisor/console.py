"""The supervisor's dealings with the API: is it up, show it, and close the recordings."""

import json
import os
import secrets
import ssl
import sys
import threading
import webbrowser
from collections.abc import Callable
from contextlib import closing, suppress
from datetime import UTC, datetime
from http import HTTPStatus
from http.client import HTTPConnection, HTTPException, HTTPSConnection

from cardioloop.access.folder import CERTIFICATE, credentials_folder, needs_credentials
from cardioloop.access.tokens import SUPERVISOR_VARIABLE, hashed
from cardioloop.errors import UserError

_NO_CHECK_TIME = 0x200000
"""OpenSSL's X509_V_FLAG_NO_CHECK_TIME. Recordings must still be closed if the certificate runs out meanwhile."""
_EVERY_INTERFACE = {"": "127.0.0.1", "0.0.0.0": "127.0.0.1", "::": "::1"}


class Console:
    """The API, as reached from this computer."""

    def __init__(self, host: str, port: int) -> None:
        """Make it before the API starts, which learns from the environment which token is the supervisor's."""
        trust = self._trust = _trust() if needs_credentials(host) else None
        self._headers = {}
        if trust:
            token = secrets.token_hex(24)
            os.environ[SUPERVISOR_VARIABLE] = hashed(token)
            self._headers = {"Authorization": f"Bearer {token}", "Host": "localhost"}
        host, scheme = _EVERY_INTERFACE.get(host, host), "https" if trust else "http"
        self.url = f"{scheme}://[{host}]:{port}" if ":" in host else f"{scheme}://{host}:{port}"
        self._host, self._port = host, port

    def answers(self) -> bool:
        try:
            return self._ask("GET", "/rigs", timeout_s=1.0)[0] == HTTPStatus.OK
        except (OSError, HTTPException):
            return False

    def open_in_browser(self) -> None:
        # With no desktop, webbrowser would start a text browser on top of our own output.
        if sys.platform != "linux" or any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER"))):
            threading.Thread(target=webbrowser.open, args=(self.url,), daemon=True).start()

    def finish_recording(self, rig: str, say: Callable[[str], None]) -> None:
        """Ask the recorder, since the rig's status can lag. If this fails, it still closes its file as it stops."""
        status, body = None, b""
        with suppress(OSError, HTTPException):
            status, body = self._ask("POST", f"/rigs/{rig}/recording/stop", timeout_s=5.0)
        if status == HTTPStatus.OK:
            if path := json.loads(body)["path"]:
                say(f"{rig}: saved {path}")
        elif status != HTTPStatus.CONFLICT:
            say(f"{rig}: the recorder did not answer. If it has a file open, it closes that as it stops.")

    def _ask(self, method: str, route: str, timeout_s: float) -> tuple[int, bytes]:
        """Not with httpx, whose import would delay the start of every service."""
        connection = (
            HTTPSConnection(self._host, self._port, timeout=timeout_s, context=self._trust)
            if self._trust
            else HTTPConnection(self._host, self._port, timeout=timeout_s)
        )
        with closing(connection):
            connection.request(method, f"/api/v1{route}", headers=self._headers)
            answer = connection.getresponse()
            return answer.status, answer.read()


def _trust() -> ssl.SSLContext:
    """Only the API's own certificate, whatever names it lists."""
    from cardioloop.access.certificate import RENEW
    from cardioloop.access.credentials import load_credentials

    folder = credentials_folder()
    if (expires := load_credentials(folder).certificate.expires) < datetime.now(UTC):
        raise UserError(f"{folder / CERTIFICATE} expired on {expires.date()}. Replace it, or run: {RENEW}")
    trust = ssl.create_default_context(cafile=folder / CERTIFICATE)
    trust.check_hostname = False
    trust.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN | _NO_CHECK_TIME
    return trust
