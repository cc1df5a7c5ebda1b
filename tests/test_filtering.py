import numpy as np
import pytest

from cardioloop.errors import UserError
from cardioloop.filtering import FilterChain, FilterSettings
from cardioloop.virtual import VirtualHeart

RATE_HZ = 1000.0
TIME_S = np.arange(10_000) / RATE_HZ
EVERYTHING = FilterSettings(notch="auto", high_pass_hz=0.5, low_pass_hz=100, smoothing_ms=5)


def gain(tone_hz, rate_hz=RATE_HZ, **settings):
    tone = np.sin(2 * np.pi * tone_hz * np.arange(20 * rate_hz) / rate_hz)
    return np.std(FilterChain(rate_hz, FilterSettings(**settings)).push(tone)[len(tone) // 2 :]) * 2**0.5


@pytest.mark.parametrize(
    ("tone_hz", "settings", "expected"),
    [
        (40, {"low_pass_hz": 40}, 0.707),
        (20, {"low_pass_hz": 10, "order": 4}, 1 / 257**0.5),
        (2, {"high_pass_hz": 2}, 0.707),
        (10, {"high_pass_hz": 1, "low_pass_hz": 100}, 1),
        (50, {"notch": 50}, 0),
        (60, {"notch": 50}, 1),
        (51, {"notch": 50, "notch_q": 25}, 0.707),
        (100, {"smoothing_ms": 10}, 0),
        (50, {"smoothing_ms": 10}, 2 / np.pi),
    ],
)
def test_each_filter_has_its_textbook_gain(tone_hz, settings, expected):
    assert gain(tone_hz, **settings) == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("rate_hz", [100.0, 125.0, 141.0, 4096.0])
def test_the_automatic_notch_removes_hum_even_when_it_is_aliased(rate_hz):
    assert gain(60, rate_hz, notch="auto") < 0.02


@pytest.mark.parametrize("species", ["pig", "mouse"])
@pytest.mark.parametrize(("hum_mv", "hum_hz", "expected"), [(0.3, 50, 50), (0.3, 60, 60), (0, 50, None)])
def test_the_mains_is_found_under_an_ecg_and_a_harmonic_is_not_taken_for_it(species, hum_mv, hum_hz, expected):
    chain = FilterChain(RATE_HZ, FilterSettings(notch="auto"))
    chain.push(VirtualHeart(species, RATE_HZ, hum_mv=hum_mv, hum_hz=hum_hz).advance(6000)[0])
    assert chain.mains_hz == expected


@pytest.mark.parametrize("block", [1, 7, 4096])
def test_the_output_does_not_depend_on_the_blocks(block):
    samples = np.sin(2 * np.pi * 60 * TIME_S[:3000, None]) + np.random.default_rng(0).normal(size=(3000, 2))
    samples[2500:2510, 0] = np.nan
    chain = FilterChain(RATE_HZ, EVERYTHING)
    pieces = [chain.push(samples[first : first + block]) for first in range(0, len(samples), block)]
    np.testing.assert_allclose(np.concatenate(pieces), FilterChain(RATE_HZ, EVERYTHING).push(samples), atol=1e-12)


def test_an_offset_does_not_ring_at_the_start_after_a_gap_or_on_a_change():
    samples = np.concatenate([np.full(100, 300.0), np.full(5, np.nan), np.full(100, -80.0)])
    chain = FilterChain(RATE_HZ, FilterSettings(notch=50, low_pass_hz=40, smoothing_ms=8))
    np.testing.assert_allclose(chain.push(samples), samples)
    chain.change(FilterSettings(high_pass_hz=0.5))
    np.testing.assert_allclose(chain.push(samples[-100:]), 0, atol=1e-6)


def test_an_impossible_filter_is_refused_and_changes_nothing():
    chain = FilterChain(250.0, FilterSettings(low_pass_hz=40))
    with pytest.raises(UserError, match="low_pass_hz must be below 125"):
        chain.change(FilterSettings(low_pass_hz=125))
    with pytest.raises(ValueError, match="pass nothing"):
        FilterSettings(low_pass_hz=40, high_pass_hz=50)
    assert chain.settings == FilterSettings(low_pass_hz=40)
