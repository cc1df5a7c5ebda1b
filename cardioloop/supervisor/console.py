"""The supervisor's dealings with the API: is it up, show it, and close the recordings."""

import os
import secrets
import ssl
import sys
import threading
import webbrowser
from collections.abc import Callable
from datetime import UTC, datetime

import httpx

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
        trust, headers = _trust() if needs_credentials(host) else None, {}
        if trust:
            token = secrets.token_hex(24)
            os.environ[SUPERVISOR_VARIABLE] = hashed(token)
            headers = {"Authorization": f"Bearer {token}", "Host": "localhost"}
        host, scheme = _EVERY_INTERFACE.get(host, host), "https" if trust else "http"
        self.url = f"{scheme}://[{host}]:{port}" if ":" in host else f"{scheme}://{host}:{port}"
        # A lab's proxy settings must not catch requests to this computer.
        self._http = httpx.Client(
            base_url=f"{self.url}/api/v1", headers=headers, verify=trust or True, trust_env=False, timeout=1.0
        )

    def answers(self) -> bool:
        try:
            return self._http.get("/rigs").is_success
        except httpx.HTTPError:
            return False

    def open_in_browser(self) -> None:
        # With no desktop, webbrowser would start a text browser on top of our own output.
        if sys.platform != "linux" or any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER"))):
            threading.Thread(target=webbrowser.open, args=(self.url,), daemon=True).start()

    def finish_recording(self, rig: str, say: Callable[[str], None]) -> None:
        """Ask the recorder, since the rig's status can lag. If this fails, it still closes its file as it stops."""
        try:
            answer = self._http.post(f"/rigs/{rig}/recording/stop", timeout=5.0)
            if answer.status_code != httpx.codes.CONFLICT and (path := answer.raise_for_status().json()["path"]):
                say(f"{rig}: saved {path}")
        except httpx.HTTPError:
            say(f"{rig}: the recorder did not answer. If it has a file open, it closes that as it stops.")

    def close(self) -> None:
        self._http.close()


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
