"""Which pixels and frames count, and movies that are awkward or wrong."""

import tracemalloc

import numpy as np
import pytest

from cardioloop.errors import UserError
from cardioloop.optical import OpticalSettings, conditioned_frames, map_movie, phase_frames
from tests.support import optical_waves as make

SIZE = (24, 24)
SIGNAL = make.waves(make.plane(SIZE, 1, 30), range(30, 1000, 200), 1000)
APD80 = make.true_duration(make.plateau, 100)
TISSUE = make.disc(SIZE)


def assert_true_on(maps, mask):
    assert (maps.mask == mask).all()
    for values in (maps.df_hz, maps.activation_ms, maps.apd80_ms, maps.speed_px_ms, maps.phase_rad):
        assert np.isnan(values[~mask]).all()
    assert np.abs(maps.apd80_ms[mask] - APD80).max() < 2
    assert np.abs(maps.speed_px_ms[mask] - 1).max() < 0.05
    assert np.abs(maps.df_hz[mask] - 5).max() < 0.05


@pytest.mark.parametrize("background", [0, 20000, 50000])
def test_the_mask_does_not_depend_on_the_brightness_of_the_background(background):
    assert_true_on(map_movie(make.filmed(SIGNAL, tissue=TISSUE, background=background), 1000), TISSUE)


@pytest.mark.parametrize("outside", [np.nan, 0, -85])
def test_a_simulated_voltage_needs_no_brightness_or_noise(outside):
    assert_true_on(map_movie(np.where(TISSUE, 110 * SIGNAL - 85, outside), 1000), TISSUE)


def test_flat_saturated_noisy_and_missing_pixels_have_no_value():
    movie, good = make.filmed(SIGNAL).astype(np.float32), np.ones(SIZE, bool)
    movie[:, 3:6, 3:6], movie[:, :, 12], movie[:, 15, 4] = 20000, 65535, np.nan
    movie[:, 18, 18] = np.random.default_rng(1).normal(20000, 2000, 1000)
    movie[:, 9, 20] = np.minimum(movie[:, 9, 20] - movie[:, 9, 20].mean() + 65535, 65535)
    good[3:6, 3:6] = good[:, 12] = good[15, 4] = good[18, 18] = good[9, 20] = False
    maps = map_movie(movie, 1000)
    assert_true_on(maps, good)
    assert any("saturate" in note for note in maps.notes)


def test_a_given_mask_limits_the_maps_but_revives_no_pixel():
    given = np.indices(SIZE)[1] < 15
    assert_true_on(map_movie(make.filmed(SIGNAL, tissue=TISSUE), 1000, mask=given), TISSUE & given)


def test_a_small_signal_on_a_32_bit_offset_is_kept():
    movie = (2_000_000_000 - 60 * SIGNAL.astype(float)).round().astype(np.int32)
    assert_true_on(map_movie(movie, 1000), np.ones(SIZE, bool))


def test_frames_without_values_are_bridged_or_left_out():
    movie = make.filmed(SIGNAL, snr=20).astype(float)
    movie[[0, 130, 241, 999]] = movie[425:470] = np.nan
    movie[300, 5, 5] = np.inf
    maps = map_movie(movie, 1000)
    assert_true_on(maps, np.ones(SIZE, bool))
    assert "49" in maps.notes[0]


def test_a_dark_frame_and_stimulus_flashes_are_no_beats():
    movie = make.filmed(SIGNAL, snr=20)
    movie[[0, 500]] = 0
    movie[22::200] += 1500
    assert_true_on(map_movie(movie, 1000), np.ones(SIZE, bool))


@pytest.mark.parametrize("noise", [0, 50])
def test_a_movie_without_beats_has_no_maps(noise):
    fading = np.linspace(1000, 900, 400)[:, None, None]
    movie = fading + np.random.default_rng(0).normal(0, noise, (400, *SIZE))
    maps = map_movie(movie, 1000)
    assert (maps.rhythm, maps.mask.any()) == ("none", False)
    assert np.isnan([maps.df_hz, maps.apd80_ms, maps.activation_ms]).all()
    assert np.isnan([next(conditioned_frames(movie, maps)), next(phase_frames(movie, maps))]).all()


def test_a_stated_polarity_is_obeyed_and_doubted():
    maps = map_movie(make.filmed(SIGNAL, sign=1), 1000, OpticalSettings(polarity="falling"))
    assert np.median(maps.apd_ms[50]) == pytest.approx(100, abs=3)
    assert np.median(maps.apd80_ms) < APD80 - 4
    assert any("looks rising" in note for note in maps.notes)


def test_a_time_range_maps_only_its_own_beats():
    later = make.waves(make.plane(SIZE, 0.5, 90), range(30, 1000, 250), 1000, apd=140)
    maps = map_movie(make.filmed(np.concatenate([SIGNAL, later])), 1000, OpticalSettings(start_s=1))
    assert np.median(maps.df_hz) == pytest.approx(4, abs=0.05)
    assert np.median(maps.direction_deg) == pytest.approx(90, abs=2)
    assert 1.03 < maps.beats.times_s[0] < 1.08


class Repeated:
    """A long movie that is never in memory."""

    def __init__(self, movie, frames):
        self.movie, self.shape = movie, (frames, *movie.shape[1:])

    def __getitem__(self, frames):
        return self.movie[np.arange(frames.start, frames.stop) % len(self.movie)]


def test_a_long_movie_counts_each_beat_once_in_no_more_memory():
    movie, peaks = make.filmed(SIGNAL[:, :16, :16], snr=50, bleach=0), []
    map_movie(movie, 1000)
    for frames in (5000, 50000):
        tracemalloc.start()
        maps = map_movie(Repeated(movie, frames), 1000)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert np.diff(maps.beats.times_s) == pytest.approx([0.2] * (frames // 200 - 1), abs=0.002)
        assert np.median(maps.apd80_ms) == pytest.approx(APD80, abs=1)
    assert peaks[1] < 1.05 * peaks[0]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"frames": SIGNAL[0]}, "frames × rows × columns"),
        ({"frames": SIGNAL[:5]}, "5 frames"),
        ({"frames": SIGNAL[:50].astype(complex)}, "real numbers"),
        ({"rate_hz": float("nan")}, "frame rate"),
        ({"settings": OpticalSettings(start_s=3)}, "movie of 1 s"),
        ({"settings": OpticalSettings(between=((0, 0), (24, 3)))}, "outside the frame"),
        ({"second": SIGNAL[1:]}, "channels differ"),
        ({"mask": TISSUE[1:]}, "24 × 24"),
        ({"mask": np.zeros(SIZE, bool)}, "empty"),
    ],
)
def test_a_mistake_is_named(arguments, cause):
    with pytest.raises(UserError, match=cause):
        map_movie(**{"frames": SIGNAL, "rate_hz": 1000, **arguments})
