"""The choices in mapping a movie."""

from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from cardioloop.settings import Settings

Polarity = Literal["rising", "falling"]
Place = tuple[float, float]
"""Row and column, counted from 0. (24.5, 2.5) is the middle of a 2 × 2 patch."""


class OpticalSettings(Settings):
    signal: Literal["voltage", "calcium"] = "voltage"
    """What the first channel shows. A second channel shows the other."""
    polarity: Literal["auto", "rising", "falling"] = "auto"
    """Which way the brightness goes on activation."""
    second_polarity: Literal["auto", "rising", "falling"] = "auto"
    pixel_mm: float | None = Field(None, gt=0)
    """Without it, speeds are in pixels per ms only."""
    start_s: float = Field(0.0, ge=0)
    end_s: float | None = Field(None, gt=0)
    remove_drift: bool = True
    smooth_px: int | None = Field(None, ge=1, le=51)
    """Width of the spatial average, an odd number; 1 is none. By default the noise decides."""
    smooth_frames: int | None = Field(None, ge=1, le=201)
    """Length of the temporal average, an odd number; 1 is none. By default the noise decides."""
    levels: tuple[Annotated[int, Field(ge=1, le=99)], ...] = (30, 50, 80)
    """Percentages of repolarisation at which durations are measured. 80 is always among them."""
    df_min_hz: float = Field(0.05, gt=0)
    df_max_hz: float = Field(50.0, gt=0)
    between: tuple[Place, Place] | None = None
    """Two places for a two-point speed."""

    @field_validator("levels")
    @classmethod
    def _with_80(cls, levels: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(sorted({*levels, 80}))

    @field_validator("smooth_px", "smooth_frames")
    @classmethod
    def _odd(cls, width: int | None) -> int | None:
        if width is not None and width % 2 == 0:
            raise ValueError(f"an even width would shift the picture; use {width - 1} or {width + 1}")
        return width

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.end_s is not None and self.end_s <= self.start_s:
            raise ValueError("the end must come after the start")
        if self.df_max_hz <= self.df_min_hz:
            raise ValueError("df_max_hz must be above df_min_hz")
        return self
