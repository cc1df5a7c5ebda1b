import numpy as np
import pytest
from scipy import signal

from cardioloop.errors import UserError
from cardioloop.filtering import FilterChain, FilterSettings, sections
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


@pytest.mark.parametrize("order", range(1, 9))
@pytest.mark.parametrize(("low_hz", "high_hz", "rate_hz"), [(0.01, 0.1, 4096), (0.5, 40, 141), (30, 499, 1000)])
def test_the_sections_have_the_response_of_scipys(order, low_hz, high_hz, rate_hz):
    hz = np.geomspace(low_hz / 3, 0.499 * rate_hz, 200)
    for ours, corners_hz, kind in [
        (sections.low_pass(order, high_hz, rate_hz), high_hz, "lowpass"),
        (sections.high_pass(order, low_hz, rate_hz), low_hz, "highpass"),
        (sections.band_pass(order, low_hz, high_hz, rate_hz), (low_hz, high_hz), "bandpass"),
    ]:
        expected = signal.freqz_zpk(*signal.butter(order, corners_hz, kind, fs=rate_hz, output="zpk"), hz, fs=rate_hz)
        assert signal.sosfreqz(ours, hz, fs=rate_hz)[1] == pytest.approx(expected[1], abs=1e-4)
    assert sections.notch(high_hz, order, rate_hz) == pytest.approx(np.ravel(signal.iirnotch(high_hz, order, rate_hz)))


@pytest.mark.parametrize("order", [1, 2, 7])
def test_many_channels_are_filtered_as_scipy_does_it(order):
    samples = np.random.default_rng(order).normal([0, 300, -2], 1, (4000, 3))
    band = [signal.butter(order, hz, kind, fs=RATE_HZ, output="sos") for hz, kind in ((0.5, "high"), (90, "low"))]
    sos = np.vstack([np.ravel(signal.iirnotch(50, 30, RATE_HZ)), *band])
    expected, _ = signal.sosfilt(sos, samples, axis=0, zi=signal.sosfilt_zi(sos)[:, :, None] * samples[0])
    chain = FilterChain(RATE_HZ, FilterSettings(notch=50, high_pass_hz=0.5, low_pass_hz=90, order=order))
    assert np.vstack([chain.push(part) for part in np.split(samples, [1, 2, 999])]) == pytest.approx(expected, abs=1e-7)


def test_an_impossible_filter_is_refused_and_changes_nothing():
    chain = FilterChain(250.0, FilterSettings(low_pass_hz=40))
    with pytest.raises(UserError, match="low_pass_hz must be below 125"):
        chain.change(FilterSettings(low_pass_hz=125))
    with pytest.raises(ValueError, match="pass nothing"):
        FilterSettings(low_pass_hz=40, high_pass_hz=50)
    assert chain.settings == FilterSettings(low_pass_hz=40)
