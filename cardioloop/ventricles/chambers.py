"""Find the cavities and the long axis of a heart from its shape alone, whichever way it lies."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy import ndimage

from cardioloop.stream import Floats
from cardioloop.ventricles.tissue import Mask

RAYS = [ray for ray in product((-1, 0, 1), repeat=3) if any(ray)]
DEEP, HOLLOW = 23, 17
"""Of the 26 rays from a voxel, this many meet muscle deep in a cavity, and this many at its mouth."""
LEAST_CAVITY = 0.01
"""As a share of the muscle's volume. Smaller hollows are vessels or flaws."""


@dataclass(frozen=True, slots=True)
class Chambers:
    """`right` is empty for one ventricle. A solid piece is not `hollow`, and `left` lies beyond one of its faces."""

    left: Mask
    right: Mask
    to_base: Floats
    to_right: Floats
    hollow: bool = True


def find_chambers(muscle: Mask, to_base: Floats | None = None) -> Chambers:
    walls = sum(_meets(muscle, ray).astype(np.int8) for ray in RAYS) * ~muscle
    labels, _ = ndimage.label(walls >= DEEP)
    sizes = np.bincount(labels.ravel())[1:]
    seeds = [labels == label + 1 for label in np.argsort(-sizes)[:2] if sizes[label] > LEAST_CAVITY * muscle.sum()]
    points = np.argwhere(muscle)
    centre, (thinnest, _, longest) = points.mean(axis=0), np.linalg.eigh(np.cov(points.T))[1].T
    if not seeds:
        beyond = np.moveaxis(np.indices(muscle.shape), 0, -1) @ thinnest > centre @ thinnest
        return Chambers(beyond & ~muscle, np.zeros_like(muscle), longest, thinnest, hollow=False)
    # The left cavity is the one that lies deeper under the outer surface.
    depth = ndimage.distance_transform_edt(muscle | (walls >= HOLLOW))
    left, *others = sorted(seeds, key=lambda seed: -depth[seed].mean())
    right = others[0] if others else np.zeros_like(left)
    while True:
        grown_left = ndimage.binary_dilation(left, mask=(walls >= HOLLOW) & ~right)
        grown_right = ndimage.binary_dilation(right, mask=(walls >= HOLLOW) & ~grown_left)
        if grown_left.sum() + grown_right.sum() == left.sum() + right.sum():
            break
        left, right = grown_left, grown_right
    if to_base is None:
        to_base = _long_axis(left, muscle, longest)
    to_right = np.argwhere(right).mean(axis=0) - np.argwhere(left).mean(axis=0) if right.any() else thinnest
    if np.linalg.norm(np.cross(to_right, to_base)) < 0.1:
        to_right = np.eye(3)[np.abs(to_base).argmin()]
    to_right = to_right - (to_right @ to_base) * to_base
    return Chambers(left, right, to_base, to_right / np.linalg.norm(to_right))


def _meets(muscle: Mask, ray: tuple[int, ...]) -> Mask:
    """Whether the ray from each voxel meets muscle. The distance that is covered doubles in each round."""
    met, step = muscle.copy(), 1
    while step < max(muscle.shape):
        ahead = {1: slice(step, None), 0: slice(None), -1: slice(None, -step)}
        met[tuple(ahead[-way] for way in ray)] |= met[tuple(ahead[way] for way in ray)]
        step *= 2
    return met


def _long_axis(cavity: Mask, muscle: Mask, otherwise: Floats) -> Floats:
    """From the apex to the middle of the cavity's mouth. A closed cavity has only its length to go by."""
    mouth = np.argwhere(ndimage.binary_dilation(cavity) & ~cavity & ~muscle)
    if not len(mouth):
        return otherwise
    points = np.argwhere(cavity) - mouth.mean(axis=0)
    distances = np.linalg.norm(points, axis=1)
    axis: Floats = -points[distances >= np.quantile(distances, 0.9)].mean(axis=0)
    return axis / np.linalg.norm(axis)
