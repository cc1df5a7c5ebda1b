"""One named channel, on which the His deflection is seldom the tallest."""

import numpy as np
import pytest

from cardioloop.array.settings import ArraySettings
from cardioloop.stream import Channel, Signal
from tests.support.arrays import SHAPES, matched, times_s


def analyse(samples, names, **settings):
    analyser = ArraySettings(**settings).build(Signal(1000, tuple(Channel(name) for name in names)), "auto")
    return analyser.push(samples) + analyser.flush(), analyser.readings()


def test_a_real_study_gives_one_his_before_each_qrs(data):
    header, rows = (data / "formats/bard-avnrt.txt").read_text().split("[Data]")
    names = [line.removeprefix("Label: ") for line in header.splitlines() if line.startswith("Label: ")]
    samples = np.loadtxt(rows.split(), delimiter=",")
    lead = samples[:, 0]
    r_s = np.flatnonzero((lead[1:] > 4000) & (lead[:-1] <= 4000)) / 1000
    events, readings = analyse(samples, names, channel="HIS d")
    assert r_s - times_s(events, 1000) == pytest.approx(np.full(10, 0.068), abs=0.01)
    assert readings["activation_rate_hz"] == pytest.approx(1 / np.diff(r_s).mean(), rel=0.01)
    assert 35 <= readings["hv_ms"] <= 55
    assert readings["his_channels"] == [names.index("HIS d")]
    events, readings = analyse(samples, names, channel="HIS m")
    assert readings["activation_rate_hz"] is None


@pytest.mark.parametrize(("atrial", "ventricular"), [(4, 8), (8, 2), (0.6, 0.8), (0, 5), (0, 0)])
def test_his_is_told_from_its_neighbours_whatever_their_heights(atrial, ventricular):
    time_ms, his_ms = np.arange(8000.0), np.arange(400, 7800, 800)
    trace = np.random.default_rng(0).normal(0, 0.01, len(time_ms))
    for at in his_ms:
        for height, lag_ms, width_ms in ((atrial, -85, 5), (1, 0, 2), (ventricular, 65, 9)):
            trace += height * SHAPES[0]((time_ms - at - lag_ms) / width_ms)
    events, readings = analyse(trace[:, None], ["HBE"], channel="HBE")
    found_s = times_s(events, 1000)
    assert matched(found_s, his_ms / 1000, 0.003) == len(found_s) >= len(his_ms) - (not ventricular)
    assert (readings["ah_ms"] is None, readings["hv_ms"] is None) == (not atrial, not ventricular)
