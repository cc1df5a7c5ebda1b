"""Spatial averages in which only pixels with a signal take part."""

import math

import numpy as np
from scipy import ndimage

from cardioloop.ecg.kernel import kernel
from cardioloop.optical.results import Floats, Mask, Times


def odd_above(width: float, most: int) -> int:
    """The first odd number that reaches `width`, up to `most`."""
    return 2 * max(0, math.ceil((min(width, most) - 1) / 2)) + 1


def box_sum(image: np.ndarray, width: int) -> Times:
    return np.asarray(ndimage.uniform_filter(image.astype(np.float64), width, mode="constant") * width**2)


def smooth(frames: Floats, mask: Mask, width: int) -> Floats:
    """The mean over the masked pixels of a square. `frames` must be 0 off the mask, as the result is."""
    if width == 1:
        return frames
    out = np.empty_like(frames)
    scale = (mask / np.maximum(box_sum(mask, width), 1)).astype(np.float32)
    _box(frames, scale, width // 2, np.zeros(mask.shape[1] + width, np.float32), out)
    return out


def smoothed_noise(noise: Floats, mask: Mask, width: int) -> Floats:
    """What `smooth` leaves of independent noise."""
    variance = np.maximum(box_sum(np.where(mask, noise, 0) ** 2, width), 0)
    return np.asarray(np.sqrt(variance) / np.maximum(box_sum(mask, width), 1), np.float32)


def centroids(mask: Mask, width: int) -> Times:
    """The row and column that each average stands for. Beside an edge that is not the pixel's own."""
    count = np.maximum(box_sum(mask, width), 1)
    return np.stack([box_sum(axis * mask, width) / count for axis in np.indices(mask.shape)])


def nearest_in(mask: Mask) -> np.ndarray:
    """For each pixel, the flat index of the nearest one on the mask."""
    rows, columns = ndimage.distance_transform_edt(~mask, return_distances=False, return_indices=True)
    return np.asarray(rows.astype(np.intp) * mask.shape[1] + columns)


@kernel
def _box(frames: Floats, scale: Floats, radius: int, line: Floats, out: Floats) -> None:
    count, rows, columns = frames.shape
    inner = line[radius : radius + columns]
    for frame in range(count):
        for row in range(rows):
            target, factor = out[frame, row], scale[row]
            for column in range(columns):
                inner[column] = 0
                target[column] = 0
            for other in range(max(0, row - radius), min(rows, row + radius + 1)):
                source = frames[frame, other]
                for column in range(columns):
                    inner[column] += source[column]
            for shift in range(2 * radius + 1):
                source = line[shift:]
                for column in range(columns):
                    target[column] += source[column]
            for column in range(columns):
                target[column] *= factor[column]
