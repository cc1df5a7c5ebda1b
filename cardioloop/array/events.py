"""What the array analyser reports."""

from dataclasses import dataclass
from typing import ClassVar

from cardioloop.events import Event


@dataclass(frozen=True, slots=True)
class Activation(Event):
    """A local activation, seen on `channel`."""

    kind: ClassVar[str] = "activation"
    site: str
    """`his`, `atrial`, `ventricular`, or the name of a channel whose rate was asked for."""
    channel: int
    interval_ms: float | None = None
    """Since the site's last activation. None after a gap or a change of electrode."""
    ah_ms: float | None = None
    """On a His activation: since the atrial one that led to it."""
    hv_ms: float | None = None
    """On a ventricular activation: since the His one that led to it."""
