"""All that a running experiment needs of its rig."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

from cardioloop.experiments.progress import Progress

TICK_S = 0.05
STUMBLE_S = 5.0
"""How long a rig whose data is late is given to recover, before anything is armed."""
Body = dict[str, Any]


@dataclass(frozen=True, slots=True)
class View:
    """The rig just now."""

    time_s: float
    """Stream time."""
    readings: Mapping[str, Any]
    """None where they are stale."""
    channels: Sequence[str]
    recording: str | None
    """The file that is being written."""


class Bench(Protocol):
    """Commands reach each service in the order in which they were made."""

    def view(self) -> View: ...

    async def tick(self) -> None:
        """Let about `TICK_S` pass."""

    async def command(self, service: str, name: str, args: Body) -> Body:
        """A command of docs/bus.md. The rig's refusal is a UserError."""

    def publish(self, kind: str, fields: Body) -> None:
        """Put an event at the newest sample."""

    def events(self, kind: str, since_s: float) -> list[Body]: ...

    async def save(self, progress: Progress) -> Path:
        """Write the results so far, and give their folder."""
