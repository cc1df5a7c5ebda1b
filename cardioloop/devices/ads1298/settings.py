"""The `[source]` table for the gating monitor."""

from typing import Literal, Self

from pydantic import Field, model_validator

from cardioloop.devices.source import SourceSettings
from cardioloop.errors import UserError


class Ads1298Settings(SourceSettings):
    """What is left out stays as it was set on the board's screen."""

    kind: Literal["ads1298"] = "ads1298"
    port: str = Field(min_length=1)
    gain: Literal[1, 2, 3, 4, 6, 8, 12] | None = None
    channels: int | None = Field(None, ge=1, le=8)
    """Inputs 1 to this are sampled."""
    lead_plus: int | None = Field(None, ge=1, le=8)
    lead_minus: int | None = Field(None, ge=0, le=8)
    """The ECG is input `lead_plus` minus this one. 0 is none."""
    test_signal: bool | None = None
    """Put the chip's ±1 mV square wave on every input."""
    lead_off: bool | None = None
    """Sense loose electrodes."""

    @model_validator(mode="after")
    def _lead_is_sampled(self) -> Self:
        if self.channels and max(self.lead_plus or 0, self.lead_minus or 0) > self.channels:
            raise UserError("The lead uses an input that is not sampled. Raise `channels`.")
        if self.lead_plus and self.lead_plus == self.lead_minus:
            raise UserError("An input minus itself is no lead. Change `lead_minus`, or set it to 0.")
        return self

    def for_board(self) -> dict[str, int]:
        return {key: int(value) for key, value in self.model_dump(exclude={"kind", "port"}, exclude_none=True).items()}
