"""The one interface through which stimulate and gate reach a device."""

from collections.abc import Awaitable, Sequence
from typing import Protocol

from cardioloop.gating.settings import GateSettings
from cardioloop.pacing.pulses import Train


class Output(Protocol):
    """Times are stream times. Orders take effect in the order they are called, awaited or not."""

    def arm(self, until_s: float, shortest_s: float) -> Awaitable[object]:
        """Begin a lease, which the device itself expires. It skips a pulse under `shortest_s` after the last."""

    def renew(self, until_s: float) -> Awaitable[object]:
        """Extend the lease. Fails if it has run out."""

    def play(self, trains: Sequence[Train]) -> Awaitable[object]:
        """Replace what is yet to be played."""

    def route(self, electrode: int | None) -> Awaitable[object]:
        """Move the relays to a channel, or with None to the ventricular wires."""

    def stop(self) -> Awaitable[object]:
        """End the lease."""

    def gating(self, settings: GateSettings | None) -> Awaitable[bool]:
        """Start or stop gating, and forget pulses still to come. True if the device will gate by itself."""

    def gate(self, trigger_s: float, at_s: float, latest_s: float, width_ms: float) -> Awaitable[bool]:
        """Send one gate pulse. False if it was too late, and so was dropped."""
