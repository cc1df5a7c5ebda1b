"""What a user can ask of the gate."""

from typing import Literal, Self

from pydantic import Field, PositiveFloat, model_validator

from cardioloop.errors import UserError
from cardioloop.settings import Request


class GateSettings(Request):
    mode: Literal["r-wave", "prospective", "respiration"] = "r-wave"
    """A pulse on each R wave, at a phase of each cycle, or as each breath comes to rest."""
    delay_ms: float | None = Field(None, ge=0, le=5000)
    """After the R wave, or after the breath has come to rest."""
    fraction: float | None = Field(None, ge=0, lt=1)
    """Of the predicted RR interval, in place of a delay. `prospective` uses 0.7 if it is given neither."""
    every: int = Field(1, ge=1, le=255)
    """Pulse on every nth beat or breath that qualifies."""
    reject_percent: float | None = Field(None, gt=0, le=100)
    """Skip a beat whose RR interval is further than this from the predicted one."""
    respiration: bool = False
    """Pulse only between breaths."""
    width_ms: float = Field(10.0, ge=0.05, le=1000)
    polarity: Literal["high", "low"] = "high"
    """The level during a pulse."""
    hold_off_ms: float = Field(0.0, ge=0, le=60_000)
    """The least time from the start of one pulse to the next."""
    max_late_ms: PositiveFloat | None = None
    """A pulse that would be later than this is dropped and counted."""

    @model_validator(mode="after")
    def _has_one_timing(self) -> Self:
        if self.fraction is not None and (self.delay_ms is not None or self.mode != "prospective"):
            raise UserError("A fraction needs the mode `prospective`, and no delay_ms. Leave out one of them.")
        if self.delay_ms and self.mode == "r-wave":
            raise UserError("The mode `r-wave` has no delay. Use `prospective`.")
        return self

    @property
    def fraction_of_rr(self) -> float | None:
        if self.mode != "prospective" or self.delay_ms is not None:
            return None
        return 0.7 if self.fraction is None else self.fraction
