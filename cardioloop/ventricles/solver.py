"""The monodomain equation, φ ∂V/∂t = ∇·(φD∇V) − φ I / Cm, by finite differences and forward Euler."""

import math
import weakref
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numba
import numpy as np
from numpy.typing import ArrayLike, NDArray

from cardioloop.errors import UserError
from cardioloop.stream import Floats
from cardioloop.ventricles.cells import Cell, EchebarriaKarma
from cardioloop.ventricles.stepping import Field
from cardioloop.ventricles.tiling import Tiling
from cardioloop.ventricles.tissue import Indices, Singles, Tissue


def largest_safe_dt_ms(tissue: Tissue, cell: Cell) -> float:
    """Euler's method is stable while no mode decays by more than 2 in a step. Rounded down to three digits."""
    limit = 2 / (tissue.stiffness_per_ms + cell.stiffness_per_ms)
    digits = 2 - math.floor(math.log10(limit))
    return round(math.floor(limit * 10.0**digits) / 10.0**digits, digits)


class Monodomain:
    """Tissue at rest, ready to be stimulated and advanced. Values for each node are in the order of `grid[inside]`."""

    def __init__(
        self,
        tissue: Tissue,
        cell: Cell | None = None,
        dt_ms: float | None = None,
        apd_scale: ArrayLike = 1.0,
        threads: int | None = None,
    ) -> None:
        """By default the time step is the cell's own, or the largest stable one that divides a millisecond."""
        self.tissue, self.cell = tissue, cell or EchebarriaKarma()
        safe_ms = largest_safe_dt_ms(tissue, self.cell)
        self.dt_ms = float(min(self.cell.dt_ms, 1 / math.ceil(1 / safe_ms)) if dt_ms is None else dt_ms)
        if not 0 < self.dt_ms <= safe_ms:
            raise UserError(
                f"A time step of {self.dt_ms:g} ms is not stable with this cell on a {tissue.dx_mm:g} mm grid. "
                f"The largest safe one is {safe_ms:g} ms."
            )
        if not np.all(np.asarray(apd_scale) > 0):
            raise UserError("The scale of the APD must be above 0 at every node.")
        states: NDArray[Any] = np.empty((len(self.cell.start) + 1, tissue.size), self.cell.dtype)
        states[:-1], states[-1] = np.array(self.cell.start)[:, None], tissue.flat(apd_scale, 1.0)
        offsets, weights = tissue.edges
        gains = tissue.flat(self.dt_ms / tissue.phase[tissue.inside])
        potentials = np.full((2, tissue.size), self.cell.rest, np.float32)
        self._field = Field(potentials, states, tissue.runs, offsets, weights, gains, self.dt_ms)
        self._step = 0
        self._due_ms = 0.0
        self._currents = np.empty((0, 4))
        self._tiling = Tiling(tissue.runs, max(offsets), threads or numba.config.NUMBA_NUM_THREADS)
        self.threads = len(self._tiling.slabs)
        self._pool = ThreadPoolExecutor(self.threads, "monodomain")
        weakref.finalize(self, self._pool.shutdown, wait=False)

    @property
    def time_ms(self) -> float:
        return self._step * self.dt_ms

    @property
    def potentials(self) -> Singles:
        """At each node, in the cell's own unit."""
        potentials: Singles = self._field.potentials[self._step % 2].take(self.tissue.nodes)
        return potentials

    @property
    def millivolts(self) -> Singles:
        millivolts = self.potentials
        millivolts *= self.cell.mv_per_unit
        millivolts += self.cell.rest_mv - self.cell.rest * self.cell.mv_per_unit
        return millivolts

    def stimulate(
        self, where: ArrayLike, at_ms: ArrayLike, duration_ms: float = 2.0, per_ms: ArrayLike | None = None
    ) -> None:
        """`where` is a mask or indices of nodes. The time and the current may differ from one of those to the next."""
        rate = self.cell.stimulus_per_ms if per_ms is None else per_ms
        columns = np.broadcast_arrays(self.tissue.nodes[np.asarray(where)], at_ms, np.add(at_ms, duration_ms), rate)
        currents = np.vstack((self._currents, np.column_stack([column.ravel() for column in columns])))
        self._currents = currents[np.argsort(currents[:, 1], kind="stable")]

    def advance(self, duration_ms: float) -> None:
        """To the nearest step. What is left over counts towards the next call."""
        self._due_ms += duration_ms
        while (steps := min(round(self._due_ms / self.dt_ms) - self._step, self._tiling.steps)) > 0:
            currents = self._currents_within(steps * self.dt_ms)
            self._share(self._tiling.slabs[:, :steps], currents)
            self._share(self._tiling.wedges[:, :steps], currents)
            self._step += steps

    def _currents_within(self, span_ms: float) -> Floats:
        while len(self._currents) and self._currents[0, 2] <= self.time_ms:
            going = self._currents[:, 2] > self.time_ms
            self._currents = self._currents[going.argmax() if going.any() else len(going) :]
        return self._currents[: self._currents[:, 1].searchsorted(self.time_ms + span_ms)]

    def _share(self, tasks: Indices, currents: Floats) -> None:
        def take(spans: Indices) -> None:
            self.cell.advance(self._field, self._step, spans, currents)

        others = [(self._pool.submit(take, spans), spans) for spans in tasks[1:]]
        if len(tasks):
            take(tasks[0])
        for future, spans in others:
            # On a busy computer another thread may not even have begun.
            take(spans) if future.cancel() else future.result()
