import numpy as np
import pytest

from cardioloop.ecg.history import History
from cardioloop.ecg.spectral import measure_spectrum
from cardioloop.errors import UserError
from cardioloop.files import read
from cardioloop.virtual import VirtualHeart


def spectrum(samples, rate_hz, *arguments):
    history = History(max(1, len(samples)))
    history.append(np.asarray(samples, dtype=float))
    return measure_spectrum(history, rate_hz, *arguments)


def sine(hz, rate_hz, duration_s=4, phase=0.0):
    return np.sin(2 * np.pi * hz * np.arange(int(duration_s * rate_hz)) / rate_hz + phase)


def noise(count, seed=0):
    return np.random.default_rng(seed).standard_normal(count)


@pytest.mark.parametrize("rate_hz", [125, 141.3, 360, 1000, 4096])
@pytest.mark.parametrize("duration_s", [3, 4])
def test_a_noisy_tone_is_read_within_a_fiftieth_of_a_hertz_on_offset_wander_and_hum(rate_hz, duration_s):
    for seed, hz in enumerate(np.geomspace(1 if duration_s == 4 else 2.05, 40, 30)):
        tone = sine(hz, rate_hz, duration_s, seed)
        dirt = 1e4 + 3 * sine(0.3, rate_hz, duration_s, 2 * seed) + 2 * sine(50, rate_hz, duration_s)
        for bpm in (None, 60 * hz):
            found = spectrum(tone + dirt + 0.2 * noise(len(tone), seed), rate_hz, bpm)
            assert found.df_hz == pytest.approx(hz, abs=0.02)


def test_welch_gives_the_nearest_half_hertz_and_an_unknown_method_is_refused():
    assert spectrum(sine(7.2, 500), 500, None, "welch").df_hz == 7.0
    with pytest.raises(UserError, match="welch"):
        spectrum(sine(7.2, 500), 500, None, "welsh")


@pytest.mark.parametrize("scale", [-1, 1e-6, 1e6])
def test_scale_and_polarity_change_nothing(scale):
    samples = sine(6.3, 250) + noise(1000)
    plain, scaled = spectrum(samples, 250), spectrum(scale * samples, 250)
    assert (scaled.df_hz, scaled.regularity) == pytest.approx((plain.df_hz, plain.regularity))
    assert scaled.power_db == plain.power_db


@pytest.mark.parametrize("samples", [[], [1.0], np.zeros(2000), np.full(2000, 0.3), np.arange(2000) / 7])
def test_too_few_samples_or_a_straight_line_give_nothing(samples):
    assert spectrum(samples, 500) is None


@pytest.mark.parametrize("rate_hz", [125, 500, 1000])
@pytest.mark.parametrize("hz", [49.8, 50, 60, 60.1])
def test_hum_or_noise_alone_has_no_df(rate_hz, hz):
    hum = sine(hz, rate_hz)
    for samples in (hum, np.round(512 + 200 * hum), hum + 0.05 * noise(len(hum)), noise(len(hum))):
        assert spectrum(samples, rate_hz).df_hz is None


def test_no_window_spans_a_gap():
    before = np.append(10 * sine(5, 250), np.nan)
    assert spectrum(np.append(before, sine(9, 250, 2)), 250) is None
    assert spectrum(np.append(before, sine(9, 250, 3.2)), 250).df_hz == pytest.approx(9, abs=0.001)


def test_regularity_is_the_share_of_power_at_the_df():
    assert spectrum(sine(8, 500), 500).regularity > 0.98
    assert spectrum(2 * sine(8, 500) + sine(31, 500), 500).regularity == pytest.approx(0.8, abs=0.02)


@pytest.mark.parametrize(("bpm", "harmonic"), [(360, 1), (120, 3), (90, 4), (144, None), (None, None)])
def test_the_harmonic_of_the_heart_rate_is_named(bpm, harmonic):
    assert spectrum(sine(6, 500), 500, bpm).harmonic == harmonic


@pytest.mark.parametrize(("rate_hz", "bins"), [(80, 81), (125, 101), (2000, 101)])
def test_the_column_runs_to_50_hz_or_nyquist_in_decibels(rate_hz, bins):
    column = spectrum(sine(10, rate_hz) + 0.1 * sine(35, rate_hz), rate_hz)
    assert (len(column.power_db), column.step_hz, column.sample) == (bins, 0.5, 4 * rate_hz - 1)
    assert (column.power_db[20], column.power_db[70]) == (0, -20)


@pytest.mark.parametrize(("species", "hz"), [("human", 5), ("rabbit", 14), ("mouse", 25), ("mouse", 44)])
def test_the_df_follows_fibrillation(species, hz):
    lead = VirtualHeart(species, rhythm="vf", rate_bpm=60.0 * hz).advance(20_000)[0][:, 0]
    found = [spectrum(lead[end - 4000 : end], 1000).df_hz for end in range(4000, 20_000, 1000)]
    assert np.median(found) == pytest.approx(hz, rel=0.08)


def test_a_mouses_breathing_does_not_win():
    lead = VirtualHeart("mouse").advance(4000)[0][:, 0]
    assert spectrum(lead + np.ptp(lead) * sine(2.6, 1000), 1000, 600).harmonic is not None


@pytest.mark.parametrize("bpm", [None, 68])
def test_real_wander_does_not_win(data, bpm):
    lead = read(data / "mitdb" / "101.hea").samples[:108_000, 0] + read(data / "nstdb" / "bw.hea").samples[:108_000, 0]
    found = np.array([spectrum(window, 360, bpm).df_hz for window in lead.reshape(-1, 1440)])
    # This heart never falls below 55 bpm, and its fundamental is seldom its strongest line.
    assert found.min() > 0.9
    assert np.mean(found > 1.9) > 0.8


def test_a_slow_tone_has_no_df_until_the_window_is_full():
    assert spectrum(sine(1, 250, 3), 250).df_hz is None
