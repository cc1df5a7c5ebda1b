"""What the activation analyser reports."""

from dataclasses import dataclass
from typing import ClassVar

from cardioloop.events import Event


@dataclass(frozen=True, slots=True)
class ActivationMap(Event):
    """One beat. Its earliest activation is at `sample` + `fraction`."""

    kind: ClassVar[str] = "activation-map"
    fraction: float
    times_ms: list[float | None]
    """For each electrode, since the earliest. None where it is broken or saw no activation."""
    total_activation_ms: float | None
    earliest_channel: int
    paced: bool
    latency_ms: float | None
    """From the stimulus to the earliest activation."""
    likeness: float | None
    """To the sinus map: 1 for the same times, 0 for unrelated ones, and below 0 for a reversed order."""
    cycle_ms: float | None
    """Since the last beat. None after a gap."""
    broken_channels: list[int]
    faults: list[str]
    """What is wrong with each of those."""
