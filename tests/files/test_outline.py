"""The outline against plain NumPy."""

import numpy as np
import pytest

from cardioloop.files import open_signal
from cardioloop.files.outline import read_outline, write_outline
from cardioloop.stream import Channel, Signal

LENGTH = 100_003


@pytest.fixture(scope="module")
def outlined(tmp_path_factory):
    folder = tmp_path_factory.mktemp("outline")
    raw = np.random.default_rng(1).integers(-30_000, 30_000, (LENGTH, 3)).astype(float)
    raw[20_000:60_000] = raw[70_000:70_010, 1] = raw[-5:] = np.nan
    np.save(folder / "raw.npy", raw)
    file = open_signal(folder / "raw.npy", 1000)
    file.signal = Signal(1000, (Channel("a"), Channel("b", "mV", -0.5, 10), Channel("c", "V", 2)))
    write_outline(file, folder, lambda share: None)
    return folder, (raw - [0, 10, 0]) * [1, -0.5, 2]


@pytest.mark.parametrize("columns", [1, 5, 50, 1000, 5000, 200_000])
@pytest.mark.parametrize(("first", "end"), [(0, LENGTH), (16_383, 16_385), (19_000, 71_234), (LENGTH - 99, LENGTH)])
def test_each_column_holds_the_extremes_of_its_samples(outlined, first, end, columns):
    folder, samples = outlined
    found = read_outline(folder, first, end, columns, [2, 1])
    count = -(-(end - found.first) // found.step)
    assert found.first <= first
    assert min(columns, end - first) // 2 <= count <= columns + 1
    padded = np.vstack([samples[found.first :, [2, 1]], np.full((found.step, 2), np.nan)])
    stretches = padded[: count * found.step].reshape(count, found.step, 2)
    np.testing.assert_array_equal(found.low[:, :count], np.fmin.reduce(stretches, axis=1).T)
    np.testing.assert_array_equal(found.high[:, :count], np.fmax.reduce(stretches, axis=1).T)
