"""Which electrodes of a grid work, and how to see past what they have in common."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cardioloop.array.derivatives import Flags, Slopes, neighbour_means, spatial_derivative
from cardioloop.stream import Floats

NOISY = 3.0
DEAD = 0.3
MEDIAN_TO_SD = 1.48


def noise_of(slopes: Slopes) -> Floats:
    """Each column's standard deviation between deflections."""
    sizes = np.sort(np.abs(slopes[:: max(len(slopes) // 256, 1)]).T)
    return MEDIAN_TO_SD * sizes[:, sizes.shape[1] // 2].astype(np.float64)


def find_working(shape: tuple[int, int], slopes: Slopes, swings: Floats) -> Flags:
    """Not dead (flat, or far quieter than its neighbours with no deflection of its own), and not noisy."""
    noise, size = noise_of(slopes), np.sqrt(np.einsum("ij,ij->j", slopes, slopes) / len(slopes))
    live = size > 1e-3 * np.median(size)
    if not live.any():
        return np.asarray(live)
    # In VF every electrode is busy, and only the change from row to row still shows which are noisy.
    hiss = noise_of(slopes[1::4] - slopes[:-1:4])
    noisy = (noise > NOISY * np.median(noise[live])) | (hiss > NOISY * np.median(hiss[live]))
    noisy &= np.minimum(noise, hiss) > 0.1 * np.median(size)
    around = np.minimum(neighbour_means(shape, live & ~noisy) @ swings, np.median(swings))
    return np.asarray(live & ~noisy & ~((swings < DEAD * around) & (size < 1.3 * noise)))


@dataclass(frozen=True)
class Electrodes:
    """A grid, and those of its electrodes that may be used."""

    shape: tuple[int, int]
    working: Flags

    @cached_property
    def derivative(self) -> Floats:
        return spatial_derivative(self.shape, self.working)

    @cached_property
    def _far_field(self) -> Floats:
        """The covariance of the smooth fields that the spatial derivative would turn into white noise."""
        derivative = self.derivative[np.ix_(self.working, self.working)]
        return np.asarray(np.linalg.inv(derivative.T @ derivative + 1e-4 * np.eye(len(derivative))), np.float64)

    def whitener(self, covariance: Floats, noise: float, far_field: float) -> Slopes:
        """The spatial derivative, bent to cancel whatever else has this covariance. Unused electrodes get 0."""
        used = np.ix_(self.working, self.working)
        powers, patterns = np.linalg.eigh(covariance[used] + far_field**2 * self._far_field)
        whitener = np.zeros(covariance.shape, np.float32)
        # A product of a matrix with its own transpose takes half the time.
        root = patterns / np.maximum(powers, max(noise**2, 1e-9 * powers[-1])) ** 0.25
        whitener[used] = root @ root.T
        return whitener
