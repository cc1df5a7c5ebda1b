"""What `cardioloop up` prints: its own messages, and those of its services."""

import sys
import time
from contextlib import suppress
from dataclasses import dataclass

from cardioloop import logs


@dataclass(frozen=True, slots=True)
class Voice:
    """Speaks of one rig, or of none."""

    rig: str | None = None
    service: str = "up"

    @property
    def label(self) -> str:
        return f"{self.rig}/{self.service}" if self.rig else self.service

    def say(self, message: str, level: str = "info") -> None:
        json = logs.wants_json()
        _print(logs.as_json(time.time(), level, self.rig, self.service, message) if json else logs.as_text(message))

    def warn(self, message: str) -> None:
        self.say(message, "warning")

    def echo(self, line: str) -> None:
        """Pass on a line of the service's output. What a driver prints by itself is wrapped as a warning."""
        if not logs.wants_json():
            self.say(f"{self.label}: {line}")
        elif (entry := logs.read_json(line)) and entry["service"] == self.service and self._owns(entry["rig"]):
            _print(line)
        else:
            self.warn(line)

    def _owns(self, rig: str | None) -> bool:
        """The API speaks of any rig, and a service of none until it has been briefed."""
        return self.rig is None or rig in (None, self.rig)


def _print(line: str) -> None:
    """A closed terminal, or one that lacks a character, must not end an experiment."""
    encoding = sys.stdout.encoding or "utf-8"
    with suppress(OSError):
        print(f"{line}\n".encode(encoding, "backslashreplace").decode(encoding), end="", flush=True)
