"""The one interface that every source of samples has."""

import math
import os
from abc import ABC, abstractmethod
from collections.abc import AsyncGenerator, Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, Literal

from pydantic import Field

from cardioloop.events import Event
from cardioloop.pacing.timer import PulseTimer
from cardioloop.settings import Settings
from cardioloop.stream import Block, Signal

CLOSED_LOOP_BLOCK_S, OPEN_LOOP_BLOCK_S = 0.005, 0.05


class SourceSettings(Settings):
    """The `[source]` table of a rig file."""

    kind: str

    def devices(self, folder: Path) -> dict[str, str]:
        """What only one source of a rig can read, in words, under keys that do not depend on how it was written."""
        port = getattr(self, "port", None)
        return {device_key(port, folder): port} if isinstance(port, str) else {}


def device_key(port: str, folder: Path) -> str:
    return os.path.normcase(os.path.realpath(folder / port) if "/" in port else port)


class BlockSettings(SourceSettings):
    """Of a source that can choose how long its blocks are."""

    block_ms: float = Field(CLOSED_LOOP_BLOCK_S * 1e3, ge=1, le=OPEN_LOOP_BLOCK_S * 1e3)
    """While the rig paces or gates. Shorter blocks answer the heart sooner, and cost more processor time."""


@dataclass(frozen=True, slots=True)
class SourceContext:
    """What a source is told about its rig."""

    species: str
    folder: Path
    """Relative paths in the rig file start here."""
    followed: bool = False
    """A further source simulates other electrodes in this one's heart, and needs to be told what it does."""

    def port_name(self, port: str) -> str:
        """A path is taken from the rig's folder. A bare name, such as COM3, stays as it is."""
        return str(self.folder / port) if "/" in port else port


@dataclass(frozen=True, slots=True)
class Status:
    """How the source is doing, with a sentence for the user."""

    state: Literal["connecting", "running", "fault", "ended"]
    detail: str = ""


@dataclass(frozen=True, slots=True)
class Truth:
    """What a simulator really did. It has a topic of its own, which no analyser reads."""

    event: Event


Item = Signal | Block | Status | Event | Truth


class Source(ABC):
    """Every service imports a source's module for its settings, so heavy imports belong inside its methods."""

    settings_type: ClassVar[type[SourceSettings]]

    output: str | None = None
    """The name of the source's own pulse output. Such a source advances `timer`, and yields the pulses it played."""

    speed: float = 1.0
    """Seconds of signal per second of wall time."""

    measured_rate_hz: float | None = None
    """The device's true rate, where the source knows it better than the arrival of its blocks can tell."""

    latency_s: float = 0.0
    """How long every sample takes to be delivered at the least, where that is known."""

    follows: ClassVar[str | None] = None
    """For a further source that is simulated: the kind of main source whose heart it lies in."""

    heard_until_s: float = -math.inf
    """For a further source: the monotonic time up to which `hear` has been told everything."""

    def __init__(self, settings: Any, context: SourceContext) -> None:
        """Subclasses raise UserError for what can be seen to be wrong now, and open no device."""
        self.timer = PulseTimer()
        self._closed_loop_s = settings.block_ms / 1e3 if isinstance(settings, BlockSettings) else CLOSED_LOOP_BLOCK_S

    @property
    def block_s(self) -> float:
        """How long a block should be, for a source that can choose. Only a closed loop gains from short ones."""
        return self._closed_loop_s if self.timer.at_work else OPEN_LOOP_BLOCK_S

    @abstractmethod
    def run(self) -> AsyncGenerator[Item, None]:
        """Yield a Signal, then Blocks numbered from 0 as they arrive. Another Signal begins a new stream.

        Trouble with a device is a Status, not an exception: keep trying, and leave a gap of the true length.
        """

    def hear(self, event: Mapping[str, Any], at_s: float) -> None:  # noqa: B027
        """A further source is told of each pulse, and if it `follows` a heart, of each front. The time is monotonic."""

    def commands(self) -> Mapping[str, Callable[[dict[str, Any]], Any]]:
        """Commands that acquire offers on the bus for this source."""
        return {}

    def details(self) -> dict[str, Any]:
        """Plain values for the heartbeat, such as the protocol that was recognised."""
        return {}
