"""The `[analysis.filters]` table of a rig file, and changes to it."""

from typing import Literal, Self

from pydantic import Field, model_validator

from cardioloop.errors import UserError
from cardioloop.settings import Request, Settings


class _Keys(Settings):
    notch: Literal["off", "auto", 50, 60] = "off"
    """The mains frequency to remove, in Hz. `auto` finds it."""
    notch_q: float = Field(30.0, ge=1, le=200)
    """The notch's frequency over its width."""
    high_pass_hz: float | None = Field(None, ge=0.01)
    low_pass_hz: float | None = Field(None, ge=0.1)
    """With `high_pass_hz`, a band-pass."""
    order: int = Field(2, ge=1, le=8)
    """Of the Butterworth low- and high-pass."""
    smoothing_ms: float | None = Field(None, gt=0, le=1000)
    """The length of a moving average."""


class FilterChange(_Keys, Request):
    """The keys that are given change, and the rest stay. Null turns a filter off."""


class FilterSettings(_Keys):
    """All are off by default."""

    @model_validator(mode="after")
    def _passes_something(self) -> Self:
        if self.high_pass_hz and self.low_pass_hz and self.high_pass_hz >= self.low_pass_hz:
            raise UserError("These filters would pass nothing. Set high_pass_hz below low_pass_hz.")
        return self

    @property
    def active(self) -> bool:
        return bool(self.notch != "off" or self.high_pass_hz or self.low_pass_hz or self.smoothing_ms)

    def check_rate(self, rate_hz: float) -> None:
        for key in ("high_pass_hz", "low_pass_hz"):
            if (getattr(self, key) or 0) >= rate_hz / 2:
                raise UserError(f"At {rate_hz:g} samples a second, {key} must be below {rate_hz / 2:g}.")
