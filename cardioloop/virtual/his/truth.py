"""What the atria and the bundle really did. For scoring only: no analyser may see these."""

from dataclasses import dataclass
from typing import ClassVar, Literal

from cardioloop.events import Event
from cardioloop.virtual.truth import TrueCapture

Tissue = Literal["his", "muscle"]
HisOrigin = Literal["sinus", "escape", "paced", "retrograde"]
Spread = Literal["sinus", "paced", "vt", "vf"]


@dataclass(frozen=True, slots=True)
class TrueFront(Event):
    """A front sets out through the ventricles. One that came down the bundle spreads as `sinus`, even if paced."""

    kind: ClassVar[str] = "true-front"
    spread: Spread
    electrode: int | None = None
    """Of the grid, if that is where the muscle was paced."""


@dataclass(frozen=True, slots=True)
class TrueHis(Event):
    """An activation of the bundle, as it passes the centre of the grid."""

    kind: ClassVar[str] = "true-his"
    origin: HisOrigin


@dataclass(frozen=True, slots=True)
class TrueAtrial(Event):
    """An atrial activation, as it passes the centre of the grid."""

    kind: ClassVar[str] = "true-atrial"
    origin: Literal["sinus", "retrograde"]


@dataclass(frozen=True, slots=True)
class TrueTissueCapture(TrueCapture):
    """The pulse at this sample captured. Of two tissues, `muscle` is named, since it widens the QRS; in VF, `his`."""

    tissue: Tissue
