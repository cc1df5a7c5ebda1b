"""Paced waves, against the arrival times and shapes that they were made from."""

import numpy as np
import pytest
from PIL import Image

from cardioloop.optical import OpticalSettings, conditioned_frames, map_movie
from tests.support import optical_waves as make

SIZE = (24, 28)


def paced(shape=make.plateau, apd=100, cycle=220, frames=1100, px_per_ms=1.0, degrees=30, size=SIZE):
    arrival = make.plane(size, px_per_ms, degrees)
    return arrival, make.waves(arrival, np.arange(30 - 4 * cycle, frames, cycle), frames, shape=shape, apd=apd)


def mostly(error):
    """What nine pixels in ten stay within. NaN if any has no value."""
    return np.percentile(np.abs(error), 90)


@pytest.mark.parametrize(
    ("shape", "apd", "cycle", "px_per_ms", "degrees", "sign"),
    [
        (make.plateau, 180, 310, 2.5, 0, -1),
        (make.square, 150, 205, 0.6, 137, -1),
        (make.square, 150, 205, 1.5, -90, 1),
        (make.triangle, 80, 170, 1.0, -45, 1),
        (make.mouse, 30, 143, 0.4, 72, -1),
        (make.dome, 210, 400, 3.0, 180, -1),
        (make.calcium, 120, 333, 1.2, -160, 1),
    ],
)
def test_a_noisy_plane_wave_gives_its_speed_direction_duration_and_rate(shape, apd, cycle, px_per_ms, degrees, sign):
    arrival, signal = paced(shape, apd, cycle, 5 * cycle, px_per_ms, degrees)
    maps = map_movie(make.filmed(signal, sign=sign), 1000, OpticalSettings(pixel_mm=0.25))
    assert maps.mask.all()
    assert (maps.rhythm, maps.singularities, maps.notes) == ("regular", (), ())
    assert maps.conditioning.polarity == ("rising" if sign > 0 else "falling")
    assert mostly(maps.speed_cm_s / (25 * px_per_ms) - 1) < 0.03
    assert mostly((maps.direction_deg - degrees + 180) % 360 - 180) < 2
    assert mostly(maps.apd80_ms - make.true_duration(shape, apd)) < 2
    assert abs(np.median(maps.apd_ms[50]) - make.true_duration(shape, apd, 50)) < 2
    assert np.abs(maps.df_hz - 1000 / cycle).max() < 0.05
    error = maps.activation_ms - arrival
    assert mostly(error - np.median(error)) < 0.5
    assert maps.cycle_ms == pytest.approx(cycle, abs=1)


@pytest.mark.parametrize("rate_hz", [250, 500, 2000])
def test_the_frame_rate_does_not_change_the_maps(rate_hz):
    signal = make.waves(make.plane(SIZE, 0.8, 20), range(40, 1200, 250), int(1.25 * rate_hz), rate_hz)
    maps = map_movie(make.filmed(signal, snr=20), rate_hz)
    assert np.median(maps.speed_px_ms) == pytest.approx(0.8, rel=0.03)
    assert np.median(maps.apd80_ms) == pytest.approx(make.true_duration(make.plateau, 100), abs=2)
    assert np.isnan(maps.speed_cm_s).all()


def test_an_upstroke_shorter_than_a_frame_still_gives_the_speed():
    since = (np.arange(0, 1000, 2)[:, None, None] - make.plane((32, 32), 1.4, 0) - 30) % 200
    maps = map_movie(make.filmed(np.exp(-since / 30), snr=30), 500)
    assert mostly(maps.speed_px_ms / 1.4 - 1) < 0.03


def test_a_wave_that_crosses_the_field_in_two_frames_is_warned_of():
    since = (np.arange(0, 1000, 2)[:, None, None] - make.plane((32, 32), 10, 3) - 30) % 200
    maps = map_movie(make.filmed(np.exp(-since / 30), snr=30), 500)
    assert any("crosses the field in under 5 frames" in note for note in maps.notes)


def test_a_wave_from_a_focus_has_one_speed_in_every_direction():
    arrival = make.focus((40, 40), 0.7, (14, 22))
    settings = OpticalSettings(pixel_mm=0.5, between=((14, 30), (14, 38)))
    maps = map_movie(make.filmed(make.waves(arrival, range(30, 800, 200), 850)), 1000, settings)
    assert mostly(maps.speed_cm_s[arrival > 10] / 35 - 1) < 0.03
    assert maps.two_point_cm_s == pytest.approx(35, rel=0.03)
    assert np.hypot(*(np.argwhere(maps.activation_ms == 0)[0] - (14, 22))) < 2


@pytest.mark.parametrize("snr", [7, 20])
def test_noise_gives_no_speed_to_a_field_that_activates_at_once(snr):
    signal = np.sin(np.pi * 8.5 * np.arange(1000) / 1000)[:, None, None] ** 2 * np.ones((48, 48), np.float32)
    maps = map_movie(make.filmed(signal, snr=snr), 1000)
    assert np.median(maps.df_hz) == pytest.approx(8.5, abs=0.05)
    assert np.isnan(maps.speed_px_ms).all()
    assert np.isnan(maps.direction_deg).all()


def test_a_wave_may_take_several_cycles_to_cross_the_field():
    arrival, signal = paced(apd=50, cycle=110, px_per_ms=0.1)
    assert arrival.max() > 300
    maps = map_movie(make.filmed(signal, snr=20), 1000)
    assert mostly(maps.activation_ms - arrival) < 3
    assert np.median(maps.speed_px_ms) == pytest.approx(0.1, rel=0.03)
    assert mostly(maps.apd80_ms - make.true_duration(make.plateau, 50)) < 2


def test_a_single_beat_has_maps_but_no_frequency():
    maps = map_movie(make.filmed(make.waves(make.plane(SIZE, 1, 60), [50], 350)), 1000)
    assert maps.rhythm == "single"
    assert np.median(maps.speed_px_ms) == pytest.approx(1, rel=0.03)
    assert np.median(maps.apd80_ms) == pytest.approx(make.true_duration(make.plateau, 100), abs=2)
    assert np.isnan(maps.df_hz).all()


def test_irregular_beats_are_each_found_and_averaged():
    arrival, beats = make.plane(SIZE, 1, 0), np.array([40, 230, 560, 740, 1190, 1400, 1710])
    maps = map_movie(make.filmed(make.waves(arrival, beats, 2000)), 1000)
    assert maps.rhythm == "irregular"
    assert np.diff(maps.beats.times_s) * 1000 == pytest.approx(np.diff(beats), abs=1)
    assert mostly(maps.speed_px_ms - 1) < 0.03
    assert mostly(maps.apd80_ms - make.true_duration(make.plateau, 100)) < 2


@pytest.mark.parametrize("cycle", [160, 300])
def test_successive_maps_differ_in_alternans(cycle):
    maps = map_movie(make.filmed(paced(make.square, [120, 70], cycle, 8 * cycle)[1], snr=20), 1000)
    assert np.nanmedian(maps.beats.apd80_ms[:6], axis=(1, 2)) == pytest.approx([120, 70] * 3, abs=2)
    assert mostly(maps.alternans_ms - 50) < 2
    assert np.median(maps.apd80_ms) == pytest.approx(95, abs=2)
    assert np.abs(maps.df_hz - 1000 / cycle).max() < 0.05


def test_discordant_alternans_changes_sign():
    left, right = (paced(make.square, apds, frames=1790)[1] for apds in ([110, 90], [90, 110]))
    maps = map_movie(make.filmed(np.where(np.arange(SIZE[1]) < 14, left, right), snr=20), 1000)
    assert mostly(maps.alternans_ms[:, :10] - 20) < 2
    assert mostly(maps.alternans_ms[:, 18:] + 20) < 2
    assert np.median(maps.apd80_ms) == pytest.approx(100, abs=2)


def test_two_channels_give_the_delay_of_calcium():
    arrival, beats = make.plane(SIZE, 1, 45), range(40, 1200, 300)
    voltage = make.filmed(make.waves(arrival, beats, 1250))
    calcium = make.filmed(make.waves(arrival + 9, beats, 1250, shape=make.calcium), sign=1, seed=1)
    maps = map_movie(voltage, 1000, second=calcium)
    assert mostly(maps.delay_ms - 9) < 1
    assert np.median(maps.second.apd80_ms) == pytest.approx(make.true_duration(make.calcium, 100), abs=2)
    swapped = map_movie(calcium, 1000, OpticalSettings(signal="calcium"), second=voltage)
    assert mostly(swapped.delay_ms - 9) < 1


def test_the_published_smoothing_does_not_smear_a_slow_wave():
    settings = OpticalSettings(smooth_px=5, smooth_frames=5)
    maps = map_movie(make.filmed(paced(make.triangle, 70, px_per_ms=0.25)[1], snr=30), 1000, settings)
    assert (maps.conditioning.smooth_px, maps.conditioning.smooth_frames) == (5, 5)
    assert mostly(maps.apd80_ms - make.true_duration(make.triangle, 70)) < 2
    assert mostly(maps.speed_px_ms / 0.25 - 1) < 0.03


def test_conditioned_frames_are_upright_and_level():
    signal = paced(frames=2600)[1]
    movie = make.filmed(signal, snr=40, bleach=0.15)
    frames = np.stack(list(conditioned_frames(movie, map_movie(movie, 1000), step=7)))
    assert np.abs(frames - signal[::7]).mean() < 0.1
    drifting = map_movie(movie, 1000, OpticalSettings(remove_drift=False))
    assert np.abs(np.stack(list(conditioned_frames(movie, drifting, step=7))) - signal[::7]).mean() > 0.5


def test_the_public_movie_agrees_with_its_published_figures(data):
    movie = np.stack([np.asarray(Image.open(data / "optical" / "controlV" / f"{i}.png")) for i in range(1000)])
    maps = map_movie(movie, 1000, OpticalSettings(pixel_mm=7 / 32, between=((24.5, 2.5), (0.5, 2.5))))
    assert maps.conditioning.polarity == "falling"
    assert np.nanmedian(maps.apd80_ms) == pytest.approx(45, rel=0.1)
    assert maps.two_point_cm_s == pytest.approx(42.3, rel=0.1)
    assert np.nanmedian(maps.df_hz) == pytest.approx(1000 / 150, abs=0.05)
