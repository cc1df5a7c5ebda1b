"""The `[analysis]` table for activation maps."""

from importlib import import_module
from typing import ClassVar, Literal, Self

from pydantic import Field, field_validator, model_validator

from cardioloop.analysis import AnalysisSettings
from cardioloop.array.settings import checked_grid
from cardioloop.errors import UserError
from cardioloop.events import Analyser
from cardioloop.stream import Signal


class ActivationSettings(AnalysisSettings):
    """The electrodes are the signal's first channels. With no layout, grid or positions, they are all its channels."""

    kind: Literal["activation"] = "activation"
    layout: Literal["basket"] | None = None
    """8 splines of 8 electrodes, spline by spline, each from the apex to the base."""
    grid: str | None = None
    """Rows × columns, row by row."""
    positions: tuple[tuple[float, ...], ...] | None = None
    """x, y and perhaps z of each electrode. A rig file or `--positions` may name a file of them."""
    broken: tuple[str | int, ...] = ()
    """Electrodes to leave out besides those found broken, by name or zero-based index."""
    reference_ms: tuple[float | None, ...] | None = None
    """The map that beats are likened to, a time for each electrode. By default it is learnt from unpaced beats."""
    reference_s: float | None = Field(default=None, ge=0)
    """Take the first beat from this time on as that map."""
    relearn: int = 0
    """Any change of this number forgets the map, so that it is learnt again."""
    adjustable: ClassVar[tuple[str, ...]] = ("broken", "reference_ms", "relearn")

    @field_validator("grid")
    @classmethod
    def _is_rows_by_columns(cls, grid: str | None) -> str | None:
        return checked_grid(grid)

    @field_validator("broken", mode="before")
    @classmethod
    def _may_be_one_or_have_commas(cls, broken: object) -> object:
        if isinstance(broken, str):
            return [name.strip() for name in broken.split(",") if name.strip()]
        return [broken] if isinstance(broken, int) else broken

    @field_validator("positions")
    @classmethod
    def _are_points(cls, positions: tuple[tuple[float, ...], ...] | None) -> tuple[tuple[float, ...], ...] | None:
        if positions is not None and (len(set(positions)) < 3 or {len(point) for point in positions} not in ({2}, {3})):
            raise UserError("Give three or more different positions, all as [x, y] or all as [x, y, z].")
        return positions

    @model_validator(mode="after")
    def _has_one_layout(self) -> Self:
        if len(given := [key for key in ("layout", "grid", "positions") if getattr(self, key) is not None]) > 1:
            raise UserError(f"{' and '.join(given)} each say where the electrodes are. Give only one of them.")
        return self

    def build(self, signal: Signal, species: str) -> Analyser:
        from cardioloop.activation.analyser import ActivationAnalyser

        return ActivationAnalyser(signal, species, self)

    def warm(self) -> None:
        import_module("cardioloop.activation.analyser")  # It has no kernels, but SciPy is slow to load.
