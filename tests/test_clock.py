import pickle

import numpy as np
import pytest

from cardioloop.clock import ClockModel


def arrivals(rate_hz, seconds, block, seed=0):
    """Blocks that are each a little late, on a host that stalls for 0.3 s about every 3 s."""
    rng = np.random.default_rng(seed)
    ends = np.arange(block, int(rate_hz * seconds), block)
    stalls = 0.3 * (rng.random(len(ends)) < block / rate_hz / 3)
    times = np.maximum.accumulate(5000 + ends / rate_hz + rng.exponential(0.002, len(ends)) + stalls)
    return list(zip(ends.tolist(), times.tolist(), strict=True))


@pytest.mark.parametrize("seed", range(10))
def test_the_rate_is_unknown_or_right_on_a_stalling_host(seed):
    clock = ClockModel(150)
    for end, time_s in arrivals(141, 4, 1, seed):
        clock.observe(end, time_s)
        assert clock.rate_hz is None or clock.rate_hz == pytest.approx(141, rel=0.005)
    assert clock.rate_hz == pytest.approx(141, rel=0.002)


def test_a_device_100_ppm_fast_stays_within_a_sample_for_an_hour_in_bounded_memory():
    clock = ClockModel(1000)
    for end, time_s in arrivals(1000.1, 3600, 50):
        clock.observe(end, time_s)
        if end % 10_000 == 0:
            assert clock.time_s(end) == pytest.approx(5000 + end / 1000.1, abs=0.001)
    assert clock.rate_hz == pytest.approx(1000.1, abs=0.005)
    assert len(pickle.dumps(clock)) < 10_000


def test_a_backlog_at_the_start_does_not_raise_the_rate():
    clock = ClockModel(250)
    for end in range(1, 2000):
        clock.observe(end, max(end / 250, 5 + end * 1e-4))
    assert clock.rate_hz == pytest.approx(250, rel=0.001)


def test_uncounted_samples_move_the_time_and_leave_the_rate():
    clock = ClockModel(250)
    for end in range(1, 5000):
        clock.observe(end, end / 250 + (2 if end > 2500 else 0))
    assert clock.rate_hz == pytest.approx(250, rel=0.001)
    assert clock.time_s(5000) == pytest.approx(22, abs=0.004)


def test_one_block_gives_a_time_but_no_rate():
    clock = ClockModel(100)
    with pytest.raises(ValueError, match="observed"):
        clock.time_s(0)
    clock.observe(10, 7.0)
    assert (clock.rate_hz, clock.time_s(110)) == (None, pytest.approx(8.0))
