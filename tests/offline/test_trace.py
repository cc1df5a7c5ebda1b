import numpy as np
import pytest

from cardioloop.offline.trace import Outline


@pytest.mark.parametrize("piece", [1, 7, 1000, 12_000])
def test_the_outline_keeps_every_extreme_and_gap_however_the_file_is_cut(piece):
    values = np.random.default_rng(0).normal(size=12_000)
    values[:3] = values[995:1004] = np.nan
    outline = Outline(len(values))
    for first in range(0, len(values), piece):
        outline.add(values[first : first + piece])
    np.testing.assert_array_equal(outline.low, np.nanmin(values.reshape(-1, 10), axis=1))
    np.testing.assert_array_equal(outline.high, np.nanmax(values.reshape(-1, 10), axis=1))
    assert outline.gaps == [(0, 3), (995, 1004)]
