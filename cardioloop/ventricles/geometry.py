"""The shape of the muscle: generated from a few dimensions, or brought from a user's voxels onto the solver's grid."""

from dataclasses import dataclass
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator
from scipy import ndimage

from cardioloop.errors import UserError
from cardioloop.settings import Settings
from cardioloop.stream import Floats
from cardioloop.ventricles.tissue import Mask, Singles

MARGIN = 3
"""Empty voxels around the muscle."""
MOST_VOXELS = 40_000_000
Millimetres = Annotated[float, Field(ge=0.1, le=200)]


class Dimensions(Settings):
    """An adult rabbit's ventricles, by default."""

    length_mm: Millimetres = 27.0
    """From the base to the apex."""
    diameter_mm: Millimetres = 22.0
    """Of the left ventricle, with its walls."""
    left_wall_mm: Millimetres = 5.0
    right_wall_mm: Millimetres = 2.0
    right_cavity_mm: Millimetres = 4.5
    """From the septum to the right ventricle's free wall."""

    @model_validator(mode="after")
    def _leave_a_cavity(self) -> Self:
        if self.left_wall_mm > 0.4 * min(self.diameter_mm, self.length_mm):
            raise ValueError("left_wall_mm leaves no cavity. Keep it within 40% of the diameter and of the length")
        return self


@dataclass(frozen=True, slots=True)
class Voxels:
    """A user's geometry. `fibres` has a vector for each voxel, which is zero where it is not known."""

    muscle: Mask
    fibres: Singles | None = None


@dataclass(frozen=True, slots=True)
class Geometry:
    """`share` is how much of each voxel is muscle. `to_base` is the long axis, where it is known."""

    share: Singles
    dx_mm: float
    fibres: Singles | None = None
    to_base: Floats | None = None


def generate(size: Dimensions, dx_mm: float) -> Geometry:
    """Ellipsoids cut off at the base. The left ventricle's long axis is z, and the right ventricle lies towards +x."""
    if (thinnest := min(size.right_wall_mm, size.left_wall_mm, size.right_cavity_mm)) < 2 * dx_mm:
        raise UserError(f"A {dx_mm:g} mm grid is too coarse for this heart. Use {thinnest / 2:g} mm or less.")
    radius, above, below = size.diameter_mm / 2, 0.2 * size.length_mm, 0.8 * size.length_mm
    reach = radius + size.right_cavity_mm + size.right_wall_mm
    bounds = (-radius, reach), (-radius, radius), (-below, above)
    _check_size([(high - low) / dx_mm for low, high in bounds], dx_mm)
    x, y, z = np.ix_(*(np.arange(low - MARGIN * dx_mm, high + MARGIN * dx_mm, dx_mm) for low, high in bounds))

    def within(centre_x: float, axes: Floats) -> Floats:
        """The distance inside the surface, to first order."""
        offsets = x - centre_x, y, z
        level = np.sqrt(sum((offset / axis) ** 2 for offset, axis in zip(offsets, axes, strict=True)))
        slope = np.sqrt(sum((offset / axis**2) ** 2 for offset, axis in zip(offsets, axes, strict=True)))
        distance: Floats = (1 - level) * (level + 1e-9) / (slope + 1e-9 / axes.min())
        return distance

    left = within(0, np.array([radius, radius, below]))
    right = within(0.3 * reach, np.array([0.7 * reach, 0.97 * radius, 0.88 * below]))
    # The left wall thins to two thirds at the apex.
    left_cavity = within(0, np.array([radius, radius, below + size.left_wall_mm / 3]) - size.left_wall_mm)
    right_cavity = np.minimum(right - size.right_wall_mm, -left)
    depth = np.minimum(np.minimum(np.maximum(left, right), -np.maximum(left_cavity, right_cavity)), above - z)
    return Geometry(np.clip(0.5 + depth / dx_mm, 0, 1).astype(np.float32), dx_mm, to_base=np.array([0.0, 0, 1]))


def resample(voxels: Voxels, voxel_mm: float, dx_mm: float) -> Geometry:
    """Each node takes the nearest known fibre, since opposite vectors mean the same and cannot be averaged."""
    (box,) = ndimage.find_objects(voxels.muscle.astype(np.int8))
    muscle, step = voxels.muscle[box].astype(np.float32), dx_mm / voxel_mm
    _check_size([length / step for length in muscle.shape], dx_mm)
    margin = MARGIN + int(np.ceil(1 / step))
    axes = [(np.arange(-margin, np.ceil(length / step) + margin) + 0.5) * step - 0.5 for length in muscle.shape]
    # Smoothed over the larger of the two voxels, so that neither grid leaves steps in the surface.
    pad = int(np.ceil(2 * max(step, 1)))
    smooth = ndimage.gaussian_filter(np.pad(muscle, pad), 0.4 * max(step, 1), mode="constant")
    share = ndimage.affine_transform(
        smooth, np.eye(3) * step, [a[0] + pad for a in axes], tuple(map(len, axes)), order=1
    )
    share = np.clip(0.5 + (share - 0.5) * max(1 / step, 1), 0, 1)
    if share.max() < 0.5:
        raise UserError(f"The geometry is too thin for a {dx_mm:g} mm grid. Check its voxel size, or use a finer grid.")
    if voxels.fibres is None or not (known := voxels.fibres[box].any(axis=-1)).any():
        return Geometry(share, dx_mm)
    nearest = ndimage.distance_transform_edt(~known, return_distances=False, return_indices=True)
    places = np.ix_(*(np.clip(np.rint(a), 0, n - 1).astype(int) for a, n in zip(axes, muscle.shape, strict=True)))
    return Geometry(share, dx_mm, voxels.fibres[box][tuple(index[places] for index in nearest)])


def _check_size(lengths: list[float], dx_mm: float) -> None:
    if (count := float(np.prod(lengths))) > MOST_VOXELS:
        least_mm = dx_mm * (count / MOST_VOXELS) ** (1 / 3) * 1.01
        raise UserError(f"A {dx_mm:g} mm grid needs {count:,.0f} voxels for this heart. Use {least_mm:.3g} mm or more.")
