"""The `[analysis]` table for an array of electrodes, or for a catheter."""

import re
from typing import ClassVar, Literal

from pydantic import Field, field_validator

from cardioloop.analysis import AnalysisSettings
from cardioloop.errors import UserError
from cardioloop.events import Analyser
from cardioloop.filtering import FilterSettings
from cardioloop.stream import Signal


def checked_grid(grid: str | None) -> str | None:
    """A grid's size in the one spelling `8x8`."""
    if grid is None:
        return None
    sides = re.fullmatch(r"\s*([0-9]{1,3})\s*[xX×]\s*([0-9]{1,3})\s*", grid)
    if not sides or min(int(side) for side in sides.groups()) < 2:
        raise UserError(f"{grid!r} is not a grid. Give its rows and columns, each 2 or more, as in 8x8.")
    return f"{int(sides[1])}x{int(sides[2])}"


class ArraySettings(AnalysisSettings):
    """A channel is a name or a zero-based index. None leaves the choice to the analyser."""

    kind: Literal["array"] = "array"
    grid: str | None = "8x8"
    """Rows × columns. The grid is the signal's first channels, row by row."""
    channel: str | int | None = None
    """The channel on which to sense the His bundle. It is required when there is no grid."""
    pacing_channel: str | int | None = None
    threshold: float | None = Field(default=None, gt=0)
    """The least height of a His deflection after sharpening, in the channel's unit."""
    ecg_channel: str | int | None = None
    """By default the channel named ECG, if there is one."""
    atrial_channel: str | int | None = None
    """By default the channel named atrium, if there is one."""
    ventricular_channel: str | int | None = None
    """By default the channel named ventricle, if there is one."""
    rate_channels: tuple[str | int, ...] = ()
    """Further channels whose activations and rate are wanted."""
    filters: FilterSettings = FilterSettings()
    """For the ECG."""
    adjustable: ClassVar[tuple[str, ...]] = ("channel", "pacing_channel", "threshold", "filters")

    @field_validator("grid")
    @classmethod
    def _is_rows_by_columns(cls, grid: str | None) -> str | None:
        return checked_grid(grid)

    @property
    def shape(self) -> tuple[int, int] | None:
        """The grid's rows and columns."""
        if self.grid is None:
            return None
        rows, columns = self.grid.split("x")
        return int(rows), int(columns)

    def build(self, signal: Signal, species: str) -> Analyser:
        from cardioloop.array.analyser import ArrayAnalyser

        return ArrayAnalyser(signal, species, self)

    def warm(self) -> None:
        from cardioloop.array.analyser import warm

        warm()
