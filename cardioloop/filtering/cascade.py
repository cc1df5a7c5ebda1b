"""Runs second-order sections over many channels, with neither `scipy.signal` nor Numba, which the API does without."""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dtbtrs

from cardioloop.stream import Floats


class Cascade:
    """The result does not depend on how the samples were cut into blocks."""

    def __init__(self, sections: Floats, channels: int) -> None:
        self._sections = sections
        self._recent = np.zeros((len(sections) + 1, 2, channels))
        """The last two values before each section, and after the last."""
        gains = sections[:, :3].sum(axis=1) / sections[:, 3:].sum(axis=1)
        self._at_rest = np.cumprod([1.0, *gains])[:, None, None]

    def rest_at(self, channels: NDArray[np.bool_], levels: Floats) -> None:
        """As if these channels had always held these levels."""
        self._recent[:, :, channels] = self._at_rest * levels

    def __call__(self, table: Floats) -> Floats:
        """Samples × channels, all finite."""
        values = np.concatenate([self._recent[0], table])
        band = np.ones((3, len(values)), order="F")
        for stage, (b0, b1, b2, _, a1, a2) in enumerate(self._sections.tolist()):
            self._recent[stage] = values[-2:]
            driven = np.concatenate([self._recent[stage + 1], b0 * values[2:] + b1 * values[1:-1] + b2 * values[:-2]])
            # y[n] + a1·y[n−1] + a2·y[n−2] = driven[n] is a banded triangular system, whose first two rows are known.
            band[1], band[2], band[1, 0] = a1, a2, 0.0
            values, _ = dtbtrs(band, driven, uplo="L", diag="U")
        self._recent[-1] = values[-2:]
        return np.ascontiguousarray(values[2:])
