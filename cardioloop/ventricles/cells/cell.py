"""What the solver needs of a cell model."""

from typing import Protocol

from cardioloop.stream import Floats
from cardioloop.ventricles.stepping import Field
from cardioloop.ventricles.tissue import Indices


class Cell(Protocol):
    rest: float
    """The starting potential, in the model's own unit."""
    rest_mv: float
    mv_per_unit: float
    start: tuple[float, ...]
    """The other variables. A last row follows them in `Field.states`: each node's scale for its APD."""
    dtype: type
    stiffness_per_ms: float
    """The fastest relaxation among the variables that Euler's method steps."""
    dt_ms: float
    """A time step that is accurate, where the grid allows it."""
    stimulus_per_ms: float
    """Excites a small patch of tissue within 2 ms."""
    cycle_ms: float
    """A resting cycle length."""
    beats: int
    """How many to simulate, unless the user says."""

    def advance(self, field: Field, step: int, spans: Indices, currents: Floats) -> None:
        """From `step` on, take a step for each row of `spans`, over the runs from its first number up to its second."""
