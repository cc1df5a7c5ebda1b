"""The supervisor's dealings with the API: is it up, show it, and close the recordings."""

import os
import sys
import threading
import webbrowser
from collections.abc import Callable

import httpx

_EVERY_INTERFACE = {"": "127.0.0.1", "0.0.0.0": "127.0.0.1", "::": "::1"}


class Console:
    """The API, as reached from this computer."""

    def __init__(self, host: str, port: int) -> None:
        host = _EVERY_INTERFACE.get(host, host)
        self.url = f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
        # A lab's proxy settings must not catch requests to this computer.
        self._http = httpx.Client(base_url=f"{self.url}/api/v1", trust_env=False, timeout=1.0)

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
