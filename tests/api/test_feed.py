import numpy as np
import pytest

from cardioloop.stream import Block, Channel, Signal, Stream
from cardioloop_api.feed import Feed


@pytest.mark.parametrize(("channels", "expected_s"), [(1, 10), (96, 4 * 2**20 / (96 * 4096 * 4))])
async def test_a_new_viewer_gets_ten_seconds_or_four_mebibytes(channels, expected_s):
    feed = Feed()
    signal = Signal(4096.0, tuple(Channel(f"E{k}", "mV", 1.0, 0.0) for k in range(channels)), "<i2")
    feed.begin(Stream("a", signal, "t", 0.0, 0.0))
    for first in range(0, 12 * 4096, 128):
        feed.add(Block(first, np.zeros((128, channels), "<i2")))
        feed.flush()
    viewer, count = feed.join("status", ["end"]), 0
    while (frame := await viewer.next()) != "end":
        count += 128 * isinstance(frame, bytes)
    assert count / 4096 == pytest.approx(expected_s, abs=0.05)
