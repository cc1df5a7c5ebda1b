"""Spirals and fibrillation, drawn from a formula and grown in an excitable sheet."""

import numpy as np
import pytest

from cardioloop.optical import map_movie, phase_frames
from tests.support import optical_waves as make


def turning(arrival, cycle=120, frames=1300):
    return make.waves(arrival, np.arange(-2 * cycle, frames + cycle, cycle), frames, apd=0.55 * cycle)


def distance(track, core):
    return np.hypot(track.rows - core[0], track.columns - core[1])


@pytest.mark.parametrize("chirality", [1, -1])
def test_a_spiral_has_one_lasting_singularity_at_its_core(chirality):
    core = (17.3, 22.6)
    arrival = make.spiral((40, 40), core, 120, chirality)
    maps = map_movie(make.filmed(turning(arrival), snr=5), 1000)
    (track,) = maps.singularities
    assert (maps.rhythm, track.chirality) == ("reentry", chirality)
    assert distance(track, core).max() < 2
    assert track.lifetime_ms > 1250
    assert np.nansum(maps.singularity_density) == pytest.approx(1, abs=0.02)
    away = make.focus((40, 40), 1, core) > 8
    assert np.abs(maps.df_hz[away] - 1000 / 120).max() < 0.05
    assert abs(np.exp(2j * np.pi * (maps.activation_ms - arrival)[away] / 120).mean()) > 0.99
    truth = 1 / np.hypot(120 / 40, 120 / (2 * np.pi * make.focus((40, 40), 1, core)))
    assert np.median((maps.speed_px_ms / truth)[away]) == pytest.approx(1, abs=0.03)


def test_a_figure_of_eight_has_two_of_opposite_hand():
    half = make.spiral((32, 24), (15.5, 10), 120)
    maps = map_movie(make.filmed(turning(np.hstack([half, half[:, ::-1]]), frames=700)), 1000)
    tracks = {track.chirality: track for track in maps.singularities}
    assert len(maps.singularities) == 2
    assert distance(tracks[1], (15.5, 10)).max() < 2
    assert distance(tracks[-1], (15.5, 37)).max() < 2


def test_a_wave_around_a_scar_is_reentry():
    tissue = make.focus((32, 32), 1, (15, 16)) > 3.5
    maps = map_movie(make.filmed(turning(make.spiral((32, 32), (15, 16), 120), frames=700), tissue=tissue), 1000)
    assert (maps.mask == tissue).all()
    assert distance(maps.singularities[0], (15, 16)).max() < 2


def test_the_tip_of_a_simulated_spiral_is_followed():
    fast, slow = make.excitable_sheet(48, 500)
    # The tip is where the two variables are both at the middle of their swing.
    tips = np.argmin(((fast - 0.5) ** 2 + 9 * (slow - 0.35) ** 2).reshape(len(fast), -1), axis=1)
    centre = np.mean(np.unravel_index(tips, fast.shape[1:]), axis=1)
    maps = map_movie(make.filmed(fast), 500)
    assert maps.rhythm == "reentry"
    assert np.median(distance(maps.singularities[0], centre)) < 2


def test_fibrillation_has_frequencies_and_rotors_but_no_one_order():
    fast, _ = make.excitable_sheet(64, 1200, breakup=True)
    maps = map_movie(make.filmed(fast), 1000)
    assert maps.rhythm == "fibrillation"
    assert np.isnan(maps.activation_ms).all()
    assert "fibrillation" in maps.notes[0]
    assert {track.chirality for track in maps.singularities} == {1, -1}
    rises = ((fast[1:] > 0.5) & (fast[:-1] <= 0.5)).sum(0)
    assert np.nanmedian(maps.df_hz) == pytest.approx(np.median(rises) / 1.2, rel=0.15)
    assert np.isfinite(maps.apd80_ms).mean() > 0.95
    assert np.isfinite(maps.speed_px_ms).mean() > 0.9


def test_each_region_has_its_own_frequency_and_phase():
    t = np.arange(2000)[:, None, None] / 1000
    hz = np.where(np.arange(20) < 10, 6.37, 8.52) * np.ones((12, 1))
    movie = np.cos(2 * np.pi * hz * t) + np.random.default_rng(0).normal(0, 0.2, (2000, 12, 20))
    maps = map_movie(movie, 1000)
    assert np.abs(maps.df_hz - hz).max() < 0.05
    phase = np.stack(list(phase_frames(movie, maps, step=3)))
    error = np.angle(np.exp(1j * (phase - 2 * np.pi * hz * t[::3])))
    assert np.abs(error[60:-60, :, np.r_[:7, 13:20]]).max() < 0.3
