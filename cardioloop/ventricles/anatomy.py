"""Ventricles ready to simulate: where each node lies in the wall and in the body, its fibre, and its APD."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from cardioloop.stream import Floats
from cardioloop.ventricles.chambers import Chambers, find_chambers
from cardioloop.ventricles.geometry import Geometry
from cardioloop.ventricles.tissue import LEAST_PHASE, Mask, Tissue

HELIX_DEGREES = 60.0
"""Fibres rise at this angle at the endocardium, and fall at it at the epicardium."""
TO_APEX = np.array([0.36, 0.88, 0.31])
"""In the body, whose axes point to its left, to the feet and to the front. That is 68° in the frontal plane."""
TO_RIGHT_VENTRICLE = np.array([-0.7, 0.15, 0.7])


@dataclass(frozen=True, slots=True)
class Anatomy:
    """Each array has a value for each of the tissue's nodes."""

    tissue: Tissue
    depth: Floats
    """0 at the endocardium, and 1 at the epicardium."""
    height: Floats
    """0 at the apex, and 1 at the base."""
    angle_degrees: Floats
    """Around the left ventricle: 0 at the septum, 90 at the front, and ±180 at the free wall."""
    left_lining: Mask
    right_lining: Mask
    heart_axes: Floats
    """Rows: to the right ventricle, to the front and to the base, on the grid."""
    hollow: bool

    @property
    def centre_mm(self) -> Floats:
        centre: Floats = self.tissue.positions_mm.mean(axis=0)
        return centre

    @property
    def length_mm(self) -> float:
        return float(np.ptp(self.tissue.positions_mm @ self.heart_axes[2]))

    @property
    def body_axes(self) -> Floats:
        """Rows: to the body's left, to the feet and to the front, on the grid."""
        base = -TO_APEX / np.linalg.norm(TO_APEX)
        right = _unit(TO_RIGHT_VENTRICLE - (TO_RIGHT_VENTRICLE @ base) * base)
        return np.column_stack((right, np.cross(right, base), base)) @ self.heart_axes

    def nearest(self, among: Mask, height: float, angle_degrees: float) -> int:
        """The node among these that is closest to a place."""
        turn = (self.angle_degrees - angle_degrees + 180) % 360 - 180
        return int(np.where(among, (self.height - height) ** 2 + (turn / 180) ** 2, np.inf).argmin())


def build_anatomy(geometry: Geometry, along_mm2_ms: float, across_mm2_ms: float) -> Anatomy:
    phase = np.clip(ndimage.gaussian_filter(geometry.share, 0.4), 0, 1)
    muscle, inside = phase >= 0.5, phase >= LEAST_PHASE
    chambers = find_chambers(muscle, geometry.to_base)
    axes = np.array([chambers.to_right, np.cross(chambers.to_base, chambers.to_right), chambers.to_base])
    level = np.moveaxis(np.indices(phase.shape), 0, -1) @ chambers.to_base
    # The cut at the base is no epicardium.
    outside = ~(muscle | chambers.left | chambers.right) & (level < level[muscle].max() - 0.5)
    left, right, out = (_voxels_to(space) for space in (chambers.left, chambers.right, outside))
    fibres = _helix(chambers, left, right, out) if geometry.fibres is None else geometry.fibres
    inner, lined = np.minimum(left, right)[inside], muscle[inside]
    across = (np.argwhere(inside) - np.argwhere(chambers.left).mean(axis=0)) @ axes[:2].T
    return Anatomy(
        Tissue(phase, geometry.dx_mm, fibres, along_mm2_ms, across_mm2_ms),
        depth=inner / np.maximum(inner + out[inside], 1e-9),
        height=(level[inside] - level[inside].min()) / np.ptp(level[inside]),
        angle_degrees=np.degrees(np.arctan2(across[:, 1], across[:, 0])),
        left_lining=lined & (left[inside] < 1),
        right_lining=lined & (right[inside] < 1),
        heart_axes=axes,
        hollow=chambers.hollow,
    )


def _voxels_to(space: Mask) -> Floats:
    """The distance to its surface, which is as good as endless if it is empty."""
    if not space.any():
        return np.full(space.shape, 1e6)
    distance: Floats = np.maximum(ndimage.distance_transform_edt(~space) - 0.5, 0)
    return distance


def _helix(chambers: Chambers, left: Floats, right: Floats, out: Floats) -> Floats:
    """The septum counts as a part of the left ventricle's wall."""
    beyond_left = np.minimum(right, out)
    free_wall = right + out < left + beyond_left
    inner, outer = np.where(free_wall, right, left), np.where(free_wall, out, beyond_left)
    outward = np.where(free_wall[..., None], _slope(right - out), _slope(left - beyond_left))
    # At the very apex the wall faces along the axis, and any direction in it will do.
    around = _unit(np.cross(chambers.to_base, outward) + 1e-3 * chambers.to_right)
    upward = _unit(np.cross(outward, around) + 1e-6 * chambers.to_base)
    angle = np.radians(HELIX_DEGREES) * ((outer - inner) / np.maximum(inner + outer, 1e-9))[..., None]
    fibres: Floats = np.cos(angle) * around + np.sin(angle) * upward
    return fibres


def _slope(field: Floats) -> Floats:
    return np.stack(np.gradient(ndimage.gaussian_filter(field, 1.5)), axis=-1)


def _unit(vectors: Floats) -> Floats:
    unit: Floats = vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-12)
    return unit
