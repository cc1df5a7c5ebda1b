"""What only a script can run into."""

from collections.abc import Mapping
from typing import Any

from cardioloop.errors import UserError


class NotAllowed(UserError):
    """The token is missing, wrong, revoked or a viewer's."""


class NotDisarmed(RuntimeError):
    """Nothing confirmed a disarm, so pulses may be going on."""


class EventsLost(RuntimeError):
    """The rig no longer holds every event that has yet to be read."""


class Interrupted(RuntimeError):
    """A fault or another person ended a protocol or an experiment. `result` holds what it had found by then."""

    def __init__(self, message: str, result: Mapping[str, Any]) -> None:
        super().__init__(message)
        self.result = result
