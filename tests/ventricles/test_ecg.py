"""The model's anatomy, and the ECG that each scenario gives."""

from functools import cache

import numpy as np
import pytest
from scipy.signal import find_peaks

from cardioloop.files.voxels import read_voxels
from cardioloop.ventricles import Dimensions, SimulationSettings, Voxels, simulate
from cardioloop.ventricles.anatomy import build_anatomy
from cardioloop.ventricles.geometry import generate, resample
from cardioloop.ventricles.purkinje import arrival_ms


@cache
def beat(scenario="sinus", dx_mm=0.5):
    electrodes = {"right": (-12, -5, 22), "left": (30, 10, 0)}
    return simulate(
        SimulationSettings(scenario=scenario, dx_mm=dx_mm, duration_s=0.3, electrodes=electrodes), threads=1
    )


def waves(result, lead):
    """The QRS, and the rest of the beat."""
    end = round(result.mapped_ms + np.nanmax(result.activation_ms)) + 2
    return result.leads_mv[lead][:end], result.leads_mv[lead][end:]


def extreme(wave):
    return wave[np.abs(wave).argmax()]


def qrs_ms(result):
    size = np.linalg.norm([waves(result, lead)[0] for lead in ("I", "II", "III")], axis=0)
    return np.ptp(np.flatnonzero(size > 0.1 * size.max()))


def assert_one_upright_r_and_an_upright_t(result):
    for lead in ("I", "II"):
        qrs, t = waves(result, lead)
        assert len(find_peaks(qrs, prominence=0.03 * qrs.max())[0]) == 1
        assert qrs.max() > 4 * -qrs.min()
        assert 0.1 * qrs.max() < extreme(t) < 0.6 * qrs.max()


@pytest.mark.parametrize("dx_mm", [0.35, 0.5, 0.8])
def test_sinus_rhythm_has_one_upright_r_and_an_upright_t(dx_mm):
    result = beat(dx_mm=dx_mm)
    assert_one_upright_r_and_an_upright_t(result)
    assert result.leads_mv["II"] == pytest.approx(result.leads_mv["I"] + result.leads_mv["III"], abs=1e-5)
    assert result.warnings == []


def test_so_has_a_real_rabbits_geometry(data):
    voxels = read_voxels(data / "mapping/rabbit-ventricles.bbg")
    assert (voxels.muscle.sum(), voxels.fibres.any(axis=-1).sum()) == (17456, pytest.approx(15163, rel=0.01))
    assert_one_upright_r_and_an_upright_t(simulate(SimulationSettings(duration_s=0.3, voxel_mm=0.75), voxels, 1))


def test_one_apd_throughout_inverts_the_t_and_leaves_the_qrs():
    for lead in ("I", "II"):
        qrs, t = waves(beat("uniform"), lead)
        assert extreme(t) < -0.1 * qrs.max()
        assert qrs == pytest.approx(waves(beat(), lead)[0], abs=0.02)


@pytest.mark.parametrize("scenario", ["paced", "lbbb", "rbbb"])
def test_pacing_and_block_widen_the_qrs(scenario):
    assert qrs_ms(beat(scenario)) > 2 * qrs_ms(beat()) > 20


def test_the_blocked_side_is_late_and_the_chest_leads_show_it():
    for scenario, side, other in (("lbbb", "left", "right"), ("rbbb", "right", "left")):
        result = beat(scenario)
        blocked, sound = (result.activation_ms[getattr(result.anatomy, f"{name}_lining")] for name in (side, other))
        assert np.median(blocked) > sound.max()
        assert waves(result, side)[0][-25:].sum() > 0 > waves(result, other)[0][-25:].sum()


def test_the_wall_activates_outwards_and_its_apd_shortens_outwards_and_towards_the_apex():
    result, heart = beat(), beat().anatomy
    wall = (np.abs(heart.angle_degrees) > 135) & (heart.height > 0.3)
    inner, outer = wall & (heart.depth < 0.2), wall & (heart.depth > 0.8)
    assert result.activation_ms[inner].max() < result.activation_ms[outer].min()
    assert result.apd80_ms[inner].mean() > result.apd80_ms[outer].mean() + 10
    assert result.apd80_ms[outer & (heart.height > 0.8)].mean() > result.apd80_ms[outer & (heart.height < 0.5)].mean()


def test_purkinje_fibres_conduct_at_300_cm_s_and_the_left_side_is_first():
    heart = beat().anatomy
    left_ms, right_ms = arrival_ms(heart, "left"), arrival_ms(heart, "right")
    places, apex = heart.tissue.positions_mm, heart.nearest(heart.left_lining, 0, 0)
    straight_mm = np.linalg.norm(places[left_ms == 0] - places[apex], axis=1).min()
    assert straight_mm / 3.1 < left_ms[apex] < 1.25 * straight_mm / 3
    assert 0 == left_ms.min() < right_ms.min() < 5


def test_the_ventricles_have_the_dimensions_that_were_asked_and_fibres_turn_through_the_wall():
    size = Dimensions(length_mm=40, diameter_mm=30, left_wall_mm=8, right_wall_mm=3, right_cavity_mm=6)
    geometry = generate(size, 0.5)
    heart, share = build_anatomy(geometry, 0.12, 0.03), geometry.share
    across = share[:, share.shape[1] // 2, 3 + round(0.8 * 40 / 0.5)]
    walls = np.split(across, np.flatnonzero(np.diff(across > 0)) + 1)[1::2]
    assert [wall.sum() * 0.5 for wall in walls] == pytest.approx([8, 8, 3], abs=0.2)
    assert share.max(axis=(0, 1)).sum() * 0.5 == pytest.approx(40, abs=0.3)
    wall = (np.abs(heart.angle_degrees) > 170) & (np.abs(heart.height - 0.8) < 0.05)
    _, y, z = heart.tissue.fibres[wall].T
    slope, middle = np.polyfit(heart.depth[wall] - 0.5, np.degrees(np.arctan(z / y)), 1)
    assert (abs(slope), middle) == pytest.approx((120, 0), abs=5)


@pytest.mark.parametrize("order", [(2, 0, 1), (1, 2, 0)])
def test_a_heart_is_understood_whichever_way_it_lies(order):
    muscle = (generate(Dimensions(), 0.6).share > 0.5)[:, :, ::-1].transpose(order)
    heart = build_anatomy(resample(Voxels(muscle), 0.6, 0.7), 0.12, 0.03)
    assert heart.heart_axes[0] == pytest.approx(np.array([1, 0, 0])[list(order)], abs=0.12)
    assert heart.heart_axes[2] == pytest.approx(np.array([0, 0, -1])[list(order)], abs=0.12)
