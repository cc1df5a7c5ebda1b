"""Muscle on a regular grid of one, two or three dimensions, and how its nodes are coupled."""

import math
from collections.abc import Iterator
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cardioloop.errors import UserError
from cardioloop.stream import Floats

Singles = NDArray[np.float32]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]

ALONG_MM2_MS, ACROSS_MM2_MS = 0.12, 0.03
"""The published rabbit model's diffusion along and across the fibres."""
LEAST_PHASE = 0.1
LANES = 16
"""Runs are padded to a multiple of this, so that vector instructions leave no remainder."""


class Tissue:
    """`phase` is 1 in muscle, 0 outside, and in between at a boundary, across which no current flows.

    `fibres` is one direction, or one for each node, with a component for each axis. The default is the first axis.
    """

    def __init__(
        self,
        phase: ArrayLike,
        dx_mm: float,
        fibres: ArrayLike | None = None,
        along_mm2_ms: float = ALONG_MM2_MS,
        across_mm2_ms: float = ACROSS_MM2_MS,
    ) -> None:
        given = np.asarray(phase, np.float32)
        if not 1 <= given.ndim <= 3 or not np.all((given >= 0) & (given <= 1)) or not np.any(given >= LEAST_PHASE):
            raise UserError("The phase field needs 1 to 3 dimensions, values from 0 to 1, and some tissue.")
        if not (0 < dx_mm < math.inf and 0 <= along_mm2_ms < math.inf and 0 <= across_mm2_ms < math.inf):
            raise UserError("The grid's spacing must be above 0, and neither diffusion coefficient below 0.")
        self.inside: Mask = given >= LEAST_PHASE
        self.phase: Singles = np.where(self.inside, given, np.float32(0))
        self.dx_mm, self.along_mm2_ms, self.across_mm2_ms = dx_mm, along_mm2_ms, across_mm2_ms
        self.fibres = _unit_fibres(np.eye(given.ndim)[0] if fibres is None else fibres, self.inside)
        # The solver's arrays are flat copies of the grid, with an empty border and room for the last run's padding.
        padded = np.pad(self.inside, 1)
        self.strides = [stride // padded.itemsize for stride in padded.strides]
        self.size = padded.size + LANES
        self.nodes: Indices = np.flatnonzero(padded)
        """Each node's place in those arrays. Values for each node come in this order, as from `grid[inside]`."""

    @property
    def positions_mm(self) -> Floats:
        """Nodes × axes, from the grid's corner. A node is the centre of its voxel."""
        return (np.argwhere(self.inside) + 0.5) * self.dx_mm

    def flat(self, values: ArrayLike, elsewhere: float = 0.0, dtype: type = np.float32) -> NDArray[Any]:
        """A value for each node, laid out for the solver."""
        array: NDArray[Any] = np.full(self.size, elsewhere, dtype)
        array[self.nodes] = values
        return array

    def grid(self, values: ArrayLike) -> Floats:
        """A value for each node, in the shape of `phase`, with NaN outside."""
        array = np.full(self.phase.shape, np.nan)
        array[self.inside] = values
        return array

    @cached_property
    def edges(self) -> tuple[tuple[int, ...], Singles]:
        """The flat offset of each neighbour ahead, and offsets × flat nodes of φD / dx² along the edge to it.

        The tensor is split among the axes and the diagonal that each pair of its components favours. So the operator is
        symmetric, conserves charge, and makes no overshoot. Oblique fibres with an anisotropy above 3.7, or 5.8 in two
        dimensions, can leave an axis a negative share. That would be unstable, and is taken as 0.
        """
        phase = self.flat(self.phase[self.inside])
        offsets: list[int] = []
        weights = []
        for offset, share in self._shares():
            here, there, shares = self.nodes, self.nodes + offset, self.flat(np.maximum(share, 0))
            mean = (shares[here] + shares[there]) / 2
            weight = mean * 2 * phase[here] * phase[there] / (phase[here] + phase[there]) / self.dx_mm**2
            if weight.any() or not offsets:
                offsets.append(offset)
                weights.append(self.flat(weight))
        return tuple(offsets), np.array(weights)

    @property
    def excess_mm2_ms(self) -> float:
        """The most that any node's diffusion is too large along an axis, because a share would be negative."""
        return max(0.0, -min(float(share.min()) for _, share in self._shares()))

    def _shares(self) -> Iterator[tuple[int, Floats]]:
        fibres, axes = self.fibres.T, range(self.phase.ndim)
        extra = self.along_mm2_ms - self.across_mm2_ms
        for axis in axes:
            mixed = sum(np.abs(extra * fibres[axis] * fibres[other]) for other in axes if other != axis)
            yield self.strides[axis], self.across_mm2_ms + extra * fibres[axis] ** 2 - mixed
        for first, second in combinations(axes, 2):
            for sign in (1, -1):
                offset = self.strides[first] + sign * self.strides[second]
                yield offset, np.maximum(sign * extra * fibres[first] * fibres[second], 0)

    def divergence(self, values: ArrayLike) -> Floats:
        """∇·(φD∇u) at each node."""
        field, total = self.flat(values, dtype=np.float64), np.zeros(self.size)
        for offset, weight in zip(*self.edges, strict=True):
            flow = weight[self.nodes] * (field[self.nodes + offset] - field[self.nodes])
            total[self.nodes] += flow
            total[self.nodes + offset] -= flow
        return total[self.nodes]

    @cached_property
    def stiffness_per_ms(self) -> float:
        """Gershgorin's bound on the fastest decay that diffusion causes."""
        scale, here = self.flat(self.phase[self.inside] ** -0.5), self.nodes
        total = np.zeros(len(here))
        for offset, weight in zip(*self.edges, strict=True):
            total += weight[here] * (scale[here] + scale[here + offset])
            total += weight[here - offset] * (scale[here] + scale[here - offset])
        return float((total * scale[here]).max())

    @cached_property
    def runs(self) -> Indices:
        """The start and the stop of each stretch of the flat arrays that the solver computes."""
        breaks = np.flatnonzero(np.diff(self.nodes) > 1)
        starts, stops = self.nodes[np.r_[0, breaks + 1]], self.nodes[np.r_[breaks, -1]] + 1
        runs: list[list[int]] = []
        for start, stop in zip(starts.tolist(), stops.tolist(), strict=True):
            if not runs or start >= runs[-1][1]:
                runs.append([start, start])
            runs[-1][1] = stop + (runs[-1][0] - stop) % LANES
        return np.array(runs)


def _unit_fibres(fibres: ArrayLike, inside: Mask) -> Floats:
    try:
        vectors = np.broadcast_to(np.asarray(fibres), (*inside.shape, inside.ndim))[inside].astype(float)
    except ValueError:
        raise UserError(f"Give one fibre direction of {inside.ndim} components, or one for each node.") from None
    lengths = np.linalg.norm(vectors, axis=1, keepdims=True)
    if not np.all(np.isfinite(lengths) & (lengths > 0)):
        raise UserError("Every node in the tissue needs a fibre direction that is finite and not zero.")
    unit: Floats = vectors / lengths
    return unit
