"""The bundle is found from the grid alone."""

import numpy as np
import pytest

from cardioloop.array.derivatives import spatial_derivative
from tests.support.arrays import draw_array, grid_analyser, matched, rig_array, times_s


def analyse(array, **settings):
    analyser = grid_analyser(array.rate_hz, **settings)
    return analyser.push(array.samples) + analyser.flush(), analyser.readings()


def test_the_spatial_derivative_leaves_out_broken_neighbours():
    values, working = np.array([1.0, 2, 3, 4, 10, 600, 7, 8, 9]), np.arange(9) != 5
    derivative = spatial_derivative((3, 3), working) @ values
    assert derivative[[0, 2, 4, 5]] == pytest.approx([1 - (2 + 4) / 2, 3 - 2, 10 - (2 + 4 + 8) / 3, 0])


@pytest.mark.parametrize("draw", [rig_array, draw_array])
@pytest.mark.parametrize(("vf_from_s", "f1"), [(np.inf, 0.99), (3.5, 0.95), (0, 0.95)])
def test_the_best_electrode_is_on_the_bundle_and_senses_it(draw, vf_from_s, f1):
    hits = counted = 0
    for seed in range(2):
        array = draw(seed, 5.5, vf_from_s)
        events, readings = analyse(array)
        assert readings["his_channels"][0] in array.bundle
        assert readings["sensing_channel"] != readings["pacing_channel"]
        assert readings["activation_rate_hz"] == pytest.approx(array.last_rate_hz, rel=0.01)
        found_s = times_s(events, array.rate_hz)
        hits, counted = hits + 2 * matched(found_s, array.his_s), counted + len(found_s) + len(array.his_s)
    assert hits / counted >= f1


@pytest.mark.parametrize("draw", [rig_array, draw_array])
@pytest.mark.parametrize("vf_from_s", [np.inf, 0])
def test_no_electrode_is_named_without_a_bundle(draw, vf_from_s):
    for seed in range(2):
        events, readings = analyse(draw(seed, 6, vf_from_s, bundle=False))
        assert (events, readings["his_channels"], readings["sensing_channel"]) == ([], [], None)
        assert "No electrode sees" in readings["warnings"][0]


@pytest.mark.parametrize("level", [0.0, 3.0, np.nan, np.inf])
@pytest.mark.parametrize("count", [0, 1, 6000])
def test_an_empty_signal_has_no_bundle(level, count):
    analyser = grid_analyser(1000)
    assert analyser.readings()["his_channels"] is None
    assert analyser.push(np.full((count, 64), level)) + analyser.flush() == []
    assert analyser.readings()["his_channels"] == []


def test_intervals_and_chamber_rates_come_from_the_grid_alone():
    array = draw_array(2, 5, rate_hz=4096)
    _, readings = analyse(array)
    assert (readings["ah_ms"], readings["hv_ms"]) == pytest.approx((array.ah_ms, array.hv_ms), abs=5)
    assert [readings["atrial_rate_hz"], readings["ventricular_rate_hz"]] == pytest.approx(
        [array.last_rate_hz] * 2, rel=0.01
    )


def test_the_readings_give_the_grids_shape_and_the_scale_of_the_threshold():
    array = rig_array(0, 6)
    readings = analyse(array)[1]
    assert readings["grid_shape"] == [8, 8]
    assert 0.3 < readings["threshold"] / readings["his_height"] < 0.8


def test_broken_electrodes_are_named_and_never_chosen():
    array = draw_array(4, 4, rate_hz=2000)
    dead, noisy, absent = sorted(array.bundle)[:3]
    array.samples[:, dead], array.samples[:, absent] = 1.5, np.nan
    array.samples[:, noisy] += 3 * array.samples.std() * np.random.default_rng(0).normal(size=len(array.samples))
    _, readings = analyse(array)
    assert {dead, noisy, absent} <= set(readings["broken_channels"]) <= {dead, noisy, absent} | array.broken
    assert readings["his_channels"][0] in array.bundle - {dead, noisy, absent}


def test_a_noisy_electrode_is_named_in_vf_too():
    array = rig_array(0, 2, vf_from_s=0)
    array.samples[:, 0] += np.random.default_rng(0).normal(0, 0.7, len(array.samples))
    assert 0 in analyse(array)[1]["broken_channels"]


def test_nothing_is_measured_across_a_gap():
    array = rig_array(1, 6)
    array.samples[4 * 4096 : 4 * 4096 + 2500] = np.nan
    events, readings = analyse(array)
    his = [event for event in events if event.site == "his"]
    outside_s = array.his_s[(array.his_s < 4) | (array.his_s > 4.61)]
    assert matched(times_s(his, 4096), outside_s) == len(his) >= len(outside_s) - 1
    assert next(event for event in his if event.sample > 4 * 4096).interval_ms is None
    assert readings["activation_rate_hz"] == pytest.approx(array.last_rate_hz, rel=0.02)
