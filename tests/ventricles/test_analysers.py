"""Our analysers, on signals that arise from the model's physics. They are given the files and nothing else."""

import numpy as np
import pytest
from scipy.signal import welch
from typer.testing import CliRunner

import cardioloop
from cardioloop.cli import app
from cardioloop.ecg import EcgSettings, Rhythm
from cardioloop.stream import Channel, Signal
from cardioloop.ventricles import SimulationSettings, simulate
from cardioloop.ventricles.views import look

COARSE = {"dx_mm": 0.8, "dt_ms": 0.25}


@pytest.fixture(scope="module")
def vf():
    """About one episode in twenty ends by itself. The slightest change gives another."""
    starts = (SimulationSettings(scenario="vf", wall_gradient=0.26 + 1e-5 * nudge, **COARSE) for nudge in range(5))
    return next(result for settings in starts if not (result := simulate(settings, threads=1)).warnings)


def analysed(folder, samples, table, *words):
    np.save(folder / "signal.npy", samples)
    arguments = ["analyze", folder / "signal.npy", "--out", folder, "--rate", 1000, *words]
    assert CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).exit_code == 0
    return [np.genfromtxt(folder / "signal" / name, delimiter=",", names=True) for name in table.split()]


def filmed(folder, result, frames=slice(None)):
    """Through a camera in which the fluorescence falls by 5%, with noise, on a dark ground."""
    share = np.nan_to_num(1 - 0.05 * (result.surface_mv[frames].astype(np.float32) + 85) / 120, nan=0.1)
    noise = np.random.default_rng(0).standard_normal(share.shape, np.float32)
    np.save(folder / "movie.npy", (20_000 * share + 30 * noise).astype(np.uint16))
    return cardioloop.map_optical(folder / "movie.npy", rate_hz=1000, pixel_mm=result.pixel_mm).maps


@pytest.mark.parametrize("lead", ["I", "II", "III"])
def test_sinus_beats_are_found_and_then_vf(vf, lead, tmp_path):
    beats, rhythm = analysed(tmp_path, vf.leads_mv[lead], "beats.csv rhythm.csv")
    sinus_s, shock_s = np.array(vf.beats_ms[:-1]) / 1000, vf.shock_ms / 1000
    early = beats[beats["time_s"] < sinus_s[-1] + 0.2]
    assert early["time_s"] == pytest.approx(sinus_s + 0.01, abs=0.01)
    assert not rhythm["vf"][rhythm["time_s"] < shock_s].any()
    # VF is chaotic, so another processor's rounding gives another episode. These must hold for any of them.
    late = rhythm[rhythm["time_s"] > shock_s + 6]
    assert list(late["vf"]) == [1] * max(len(late), 3)
    hz, power = welch(vf.leads_mv[lead][-6000:], 1000, nperseg=2000)
    low_hz, high_hz = np.interp([0.1, 0.9], np.cumsum(power) / power.sum(), hz)
    assert low_hz < np.median(rhythm["df_hz"][rhythm["time_s"] > shock_s + 4]) < high_hz


@pytest.mark.parametrize("seed", range(6))
def test_vf_as_rough_as_noise_is_found_after_only_ten_beats(vf, seed):
    """Noise with the spectrum of the model's VF, which is the same on every processor."""
    hz = np.fft.rfftfreq(5000, 0.001)
    phases = np.exp(2j * np.pi * np.random.default_rng(seed).random(len(hz)))
    rough = np.fft.irfft(np.exp(-(((hz - 12) / 5) ** 2)) * phases)
    lead = np.concatenate([vf.leads_mv["II"][:2990], 0.13 * rough / rough.std()])
    analyser = EcgSettings().build(Signal(1000.0, (Channel("II", "mV"),), "<f8"), "auto")
    verdicts = [event for event in analyser.push(lead[:, None]) if isinstance(event, Rhythm)]
    assert {each.vf for each in verdicts if each.sample > 6500} == {True}


def test_the_qt_ends_when_the_muscle_has_repolarised(vf, tmp_path):
    (beats,) = analysed(tmp_path, vf.leads_mv["II"][: round(vf.beats_ms[-1])], "beats.csv")
    assert np.nanmedian(beats["qt_ms"]) == pytest.approx(np.max(vf.activation_ms + vf.apd80_ms), abs=15)
    assert np.nanmedian(beats["qrs_ms"]) == pytest.approx(np.ptp(vf.activation_ms), abs=8)


def test_a_surface_electrode_gives_the_apd(vf, tmp_path):
    potentials = vf.surface_mv[: round(vf.beats_ms[-1]), 30, 40].astype(float) / 5
    (found,) = analysed(tmp_path, potentials, "action_potentials.csv", "--kind", "map")
    accepted = found["apd80_ms"][found["accepted"] == 1]
    assert len(accepted) >= 8
    assert np.median(accepted) == pytest.approx(look(vf.anatomy, 64).picture(vf.apd80_ms)[30, 40], abs=3)


def test_optical_mapping_finds_a_paced_beats_activation_apd_and_speed(tmp_path):
    result = simulate(SimulationSettings(scenario="paced", duration_s=1.5, **COARSE), threads=1)
    maps, view = filmed(tmp_path, result), look(result.anatomy, 64)
    activation_ms, apd80_ms = view.picture(result.activation_ms), view.picture(result.apd80_ms)
    assert (maps.mask == view.mask).mean() > 0.98
    assert np.nanstd(maps.activation_ms - activation_ms) < 1
    assert np.nanmedian(np.abs(maps.apd80_ms - apd80_ms)) < 2
    speed_cm_s = 100 * result.pixel_mm / np.hypot(*np.gradient(activation_ms))
    assert np.nanmedian(maps.speed_cm_s / speed_cm_s) == pytest.approx(1, abs=0.03)
    assert np.nanmedian(maps.df_hz) == pytest.approx(1000 / 300, abs=0.05)
    assert maps.singularities == ()


def test_optical_mapping_finds_the_rotors_of_vf(vf, tmp_path):
    maps = filmed(tmp_path, vf, slice(-2000, None))
    upstrokes = (np.diff((vf.surface_mv[-2000:] > -55).astype(np.int8), axis=0) > 0).sum(axis=0)
    assert maps.rhythm == "fibrillation"
    assert np.nanmedian(maps.df_hz) == pytest.approx(upstrokes[maps.mask].mean() / 2, rel=0.2)
    assert {each.chirality for each in maps.singularities if each.lifetime_ms > 80} == {-1, 1}
