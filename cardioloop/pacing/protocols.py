"""What a user can ask the stimulator to do."""

from typing import Annotated, Literal

from pydantic import Field, NonNegativeFloat, PositiveFloat, TypeAdapter

from cardioloop.pacing.pulses import Pulse, Shape
from cardioloop.settings import Request


class Pacing(Request):
    amplitude_ma: PositiveFloat
    width_ms: PositiveFloat = 1.0
    """Of one phase."""
    shape: Shape = "biphasic"
    gap_ms: NonNegativeFloat = Field(0.2, le=5)
    """Between the phases of a biphasic pulse."""
    duration_s: PositiveFloat | None = None
    """By default, until stopped or until the rig's limit."""

    @property
    def pulse(self) -> Pulse:
        return Pulse(self.amplitude_ma, self.width_ms, self.shape, self.gap_ms)


class Fixed(Pacing):
    """Pace at a stated rate."""

    protocol: Literal["fixed"]
    rate_hz: PositiveFloat


class Overdrive(Pacing):
    """Pace a little faster than the heart's own rate, since tissue follows only a faster pacemaker."""

    protocol: Literal["overdrive"]
    margin: float = Field(0.05, gt=0, le=1)


Protocol = Annotated[Fixed | Overdrive, Field(discriminator="protocol")]
PROTOCOL: TypeAdapter[Protocol] = TypeAdapter(Protocol)
