"""The heart as a distant camera sees it."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage
from scipy.sparse import csr_array

from cardioloop.stream import Floats
from cardioloop.ventricles.anatomy import Anatomy
from cardioloop.ventricles.tissue import Mask, Tissue

LIGHT = np.array([-0.45, -0.35, -0.82])
"""Towards the lamp: down the picture, to its right, and away from the camera."""


@dataclass(frozen=True, slots=True)
class View:
    mask: Mask
    weights: csr_array
    """Pixels of the mask × nodes."""
    light: Floats
    """From 0 to 1, for each pixel of the picture."""
    pixel_mm: float

    def picture(self, values: ArrayLike) -> Floats:
        """Rows × columns, from a value for each node. NaN is beside the heart."""
        picture = np.full(self.mask.shape, np.nan)
        picture[self.mask] = self.weights @ np.asarray(values, np.float32)
        return picture


def look(anatomy: Anatomy, pixels: int, angle_degrees: float = 90, tilt_degrees: float = 0, cut: bool = False) -> View:
    """From this angle around the left ventricle, with the base up, tilted towards the base. `cut` opens the heart."""
    (right, front, base), (angle, tilt) = anatomy.heart_axes, np.radians([angle_degrees, tilt_degrees])
    level = np.cos(angle) * right + np.sin(angle) * front
    near = np.cos(tilt) * level + np.sin(tilt) * base
    down = np.sin(tilt) * level - np.cos(tilt) * base
    axes, tissue = np.array([down, np.cross(near, down), -near]), anatomy.tissue
    places = np.argwhere(tissue.inside) @ axes.T
    low, high = places.min(axis=0) - 1, places.max(axis=0) + 1
    pixel = max(high[:2] - low[:2]) / (pixels - 1)
    steps = np.array([pixel, pixel, max(0.7, pixel / 2)])
    shape = tuple(np.rint((high - low) / steps).astype(int) + 1)
    phase = tissue.phase
    if cut:
        ahead = np.moveaxis(np.indices(phase.shape), 0, -1) @ level - (anatomy.centre_mm / tissue.dx_mm - 0.5) @ level
        phase = np.minimum(phase, np.clip(0.5 - ahead / 3, 0, 1)).astype(np.float32)
    rays = ndimage.affine_transform(phase, axes.T * steps, low @ axes, shape, order=1)
    mask = (rays >= 0.5).any(axis=2)
    hits, each = rays[mask], np.arange(mask.sum())
    first = (hits >= 0.5).argmax(axis=1)
    depth = first - (hits[each, first] - 0.5) / np.maximum(hits[each, first] - hits[each, first - 1], 1e-6)
    points = (np.column_stack((np.argwhere(mask), depth)) * steps + low) @ axes
    slopes = np.gradient(ndimage.gaussian_filter(phase, 1.3))
    inward = np.column_stack([ndimage.map_coordinates(slope, points.T, order=1) for slope in slopes]) @ axes.T
    light = np.ones(mask.shape)
    light[mask] = np.clip(-inward @ LIGHT / np.maximum(np.linalg.norm(inward, axis=1), 1e-9), 0, 1)
    return View(mask, _interpolation(tissue, points), light, float(pixel * tissue.dx_mm))


def _interpolation(tissue: Tissue, points: Floats) -> csr_array:
    """Trilinear, among the nodes that are tissue. `points` are in voxels."""
    numbers = np.zeros(tissue.phase.shape, np.intp)
    numbers[tissue.inside] = np.arange(len(tissue.nodes))
    corners = np.floor(points).astype(int)[:, None] + list(product((0, 1), repeat=3))
    index = tuple(np.moveaxis(np.clip(corners, 0, np.array(numbers.shape) - 1), -1, 0))
    weights = (1 - np.abs(corners - points[:, None])).prod(axis=2) * tissue.phase[index]
    weights /= np.maximum(weights.sum(axis=1, keepdims=True), 1e-12)
    starts = np.arange(len(points) + 1) * 8
    entries = weights.astype(np.float32).ravel(), numbers[index].ravel(), starts
    matrix = csr_array(entries, shape=(len(points), len(tissue.nodes)))
    matrix.eliminate_zeros()
    return matrix
