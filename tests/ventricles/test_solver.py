"""The solver, against published figures and exact solutions."""

import numpy as np
import pytest

from benchmarks.niederer import far_corner_ms
from cardioloop.errors import UserError
from cardioloop.ventricles.cells import EchebarriaKarma, TenTusscherPanfilov
from cardioloop.ventricles.leads import lead_field
from cardioloop.ventricles.solver import Monodomain
from cardioloop.ventricles.timing import Timing
from cardioloop.ventricles.tissue import Tissue


def single_cell_apds_ms(cycle_ms, beats=30):
    """Of the last two stimuli, at v = 0.1."""
    cell = Monodomain(Tissue([1], 1), dt_ms=0.02)
    cell.stimulate([0] * beats, np.arange(beats) * cycle_ms, 1, 0.3)
    cell.advance((beats - 2) * cycle_ms)
    above = []
    for _ in range(2 * cycle_ms * 4):
        cell.advance(0.25)
        above.append(cell.potentials[0] > 0.1)
    return np.reshape(above, (2, -1)).sum(axis=1) / 4


@pytest.mark.parametrize(
    ("cycle_ms", "published_ms"), [(400, [132.9] * 2), (200, [124.4] * 2), (160, [111.4] * 2), (140, [70.4, 122.4])]
)
def test_one_cell_has_the_known_apds(cycle_ms, published_ms):
    assert sorted(single_cell_apds_ms(cycle_ms)) == pytest.approx(published_ms, rel=0.02)


def test_one_cell_answers_every_second_stimulus_at_130_ms():
    short, long = sorted(single_cell_apds_ms(130))
    assert short < 30
    assert long > 115


def activation_ms(model, duration_ms, step_ms=0.2):
    timing = Timing(0, model.millivolts, model.cell.rest_mv)
    for _ in range(round(duration_ms / step_ms)):
        model.advance(step_ms)
        timing.add(model.time_ms, model.millivolts)
    return timing.activation_ms


def plane_speed(tissue, direction, duration_ms, watched=lambda positions: True):
    along = tissue.positions_mm @ direction
    along = (along - along.min()) / np.ptp(along), along
    model = Monodomain(tissue, dt_ms=0.004)
    model.stimulate(along[0] < 0.15, 0, per_ms=1)
    middle = (along[0] > 0.45) & (along[0] < 0.75) & watched(tissue.positions_mm)
    return 1 / np.polyfit(along[1][middle], activation_ms(model, duration_ms)[middle], 1)[0]


@pytest.mark.parametrize("shape", [(200, 3), (3, 3, 200)])
def test_speed_along_the_fibres_is_twice_that_across(shape):
    long, short = np.eye(len(shape))[[np.argmax(shape), np.argmin(shape)]]
    along, across = (plane_speed(Tissue(np.ones(shape), 0.05, fibres), long, 40) for fibres in (long, short))
    assert along / across == pytest.approx(2, rel=0.02)
    assert along == pytest.approx(plane_speed(Tissue(np.ones(200), 0.05), [1], 40), rel=1e-3)


@pytest.mark.parametrize("degrees", [30, 45, 100])
def test_an_oblique_strip_with_smooth_edges_conducts_as_a_straight_cable_does(degrees):
    along = np.array([np.cos(np.radians(degrees)), np.sin(np.radians(degrees))])
    across, places = along[::-1] * (1, -1), np.moveaxis(np.mgrid[-5:5:0.05, -5:5:0.05], 0, -1)
    phase = (1 + np.tanh(np.minimum(0.4 - np.abs(places @ across), 4 - np.abs(places @ along)) / 0.05)) / 2
    cable = plane_speed(Tissue(np.ones(160), 0.05), [1], 20)
    assert plane_speed(Tissue(phase, 0.05, along), along, 20) == pytest.approx(cable, rel=0.03)
    assert plane_speed(Tissue(phase, 0.05, across), along, 35) == pytest.approx(cable / 2, rel=0.03)


def test_diffusion_is_exact_for_a_quadratic_at_any_fibre_direction():
    across, rng = 0.033, np.random.default_rng(0)
    for fibre, curvature in zip(rng.normal(size=(20, 3)), rng.normal(size=(20, 3, 3)), strict=True):
        tissue = Tissue(np.ones((7, 7, 7)), 0.3, fibre, 0.12, across)
        tensor = across * np.eye(3) + (0.12 - across) * np.outer(fibre, fibre) / (fibre @ fibre)
        field = np.einsum("ni,ij,nj->n", tissue.positions_mm, curvature, tissue.positions_mm)
        found = tissue.grid(tissue.divergence(field))[3, 3, 3]
        assert found == pytest.approx(2 * np.sum(tensor * curvature), abs=1e-5)


def ragged(shape=(40, 24, 24), seed=0, across=0.03):
    rng = np.random.default_rng(seed)
    return Tissue(np.clip(rng.normal(1, 0.6, shape), 0, 1), 0.25, rng.normal(size=(*shape, 3)), 0.12, across)


def test_no_charge_crosses_a_boundary():
    tissue = ragged()
    currents = tissue.divergence(np.random.default_rng(1).normal(size=len(tissue.nodes)))
    assert abs(currents.sum()) < 1e-12 * np.abs(currents).sum()


def test_no_wave_crosses_a_gap():
    model = Monodomain(Tissue([1] * 20 + [0] + [1] * 20, 0.2))
    model.stimulate(range(4), 0)
    assert list(np.isfinite(activation_ms(model, 40, 1))) == [True] * 20 + [False] * 20


@pytest.mark.parametrize("threads", [2, 3, 4])
def test_threads_change_no_bit(threads):
    tissue, results = ragged((90, 16, 16)), []
    for count in (1, threads):
        model = Monodomain(tissue, threads=count)
        model.stimulate(np.arange(0, len(tissue.nodes), 3), np.linspace(0, 5, -(-len(tissue.nodes) // 3)))
        model.advance(7.3)
        results.append(model.potentials)
    assert model.threads == threads
    assert results[0].max() > 1
    np.testing.assert_array_equal(*results)


@pytest.mark.parametrize("cell", [EchebarriaKarma(), TenTusscherPanfilov()], ids=["ek", "tp"])
@pytest.mark.parametrize("across", [0.03, 0.01])
def test_an_unstable_step_is_refused_and_the_one_that_is_named_is_stable(cell, across):
    tissue = ragged((8, 8, 8), across=across)
    with pytest.raises(UserError, match=r"0\.5 ms is not stable.*largest safe one is") as refusal:
        Monodomain(tissue, cell, 0.5)
    model = Monodomain(tissue, cell, float(str(refusal.value).split()[-2]))
    model.stimulate(tissue.positions_mm[:, 0] < 1, 0)
    model.advance(10)
    assert np.median(model.millivolts) > 0
    model.advance(440)
    assert model.millivolts == pytest.approx(cell.rest_mv, abs=2)


@pytest.mark.parametrize("turn_degrees", [3, 11])
def test_turning_fibres_of_strong_anisotropy_let_no_mode_grow(turn_degrees):
    angles = np.radians(turn_degrees) * np.indices((8, 8, 8)).sum(axis=0)
    fibres = np.stack([np.cos(angles), np.sin(angles), np.full_like(angles, 0.6)], axis=-1)
    tissue = Tissue(np.ones((8, 8, 8)), 0.25, fibres, 0.12, 0.01)
    assert tissue.excess_mm2_ms > 0.01
    assert np.linalg.eigvalsh([tissue.divergence(unit) for unit in np.eye(8**3)]).max() < 1e-6


def test_the_named_step_is_near_the_true_limit():
    with pytest.raises(UserError) as refusal:
        Monodomain(Tissue(np.ones((9, 9, 9)), 0.05), dt_ms=0.1)
    assert float(str(refusal.value).split()[-2]) == pytest.approx(0.05**2 / (2 * (0.12 + 0.03 + 0.03)), rel=0.02)


def test_the_human_cell_has_its_spike_notch_dome_and_duration():
    """The paper's epicardial cell: APD90 about 300 ms at 1 Hz, from rest at −86 mV."""
    cell, trace = Monodomain(Tissue([1], 1), TenTusscherPanfilov()), []
    cell.stimulate([0], 0, 1, 52)
    for _ in range(500):
        cell.advance(1)
        trace.append(cell.millivolts[0])
    trace = np.array(trace)
    assert np.sum(trace > trace.max() - 0.9 * (trace.max() + 86)) == pytest.approx(300, rel=0.04)
    assert trace[:3].max() > trace[30:100].max() > trace[4:30].min() + 5
    assert trace[-1] == pytest.approx(-86, abs=1.5)


def test_the_niederer_slab_nears_the_converged_time_as_the_grid_is_refined():
    """`python -m benchmarks.niederer` has the 0.1 mm grid, which takes too long here."""
    assert 42.8 < far_corner_ms(0.25, 0.05) < 1.7 * 42.8


def test_an_electrode_sees_a_front_as_the_solid_angle_theorem_says():
    tissue = Tissue(np.ones((20, 8, 8)), 0.25)
    excited_mv = 100.0 * (tissue.positions_mm[:, 0] < 2.5)
    ahead, behind = (lead_field(tissue, (2.5 + x, 1, 1)) @ excited_mv for x in (30, -30))
    assert (ahead, -behind) == pytest.approx([100 * 0.17 / 0.22 * 2**2 / 30**2 / (4 * np.pi)] * 2, rel=0.01)


@pytest.mark.parametrize(
    "arguments",
    [([], 1), ([0, 0], 1), ([1, np.nan], 1), ([2], 1), ([1], 0), ([1], 1, [0]), ([1], 1, [1, 0]), ([1], 1, None, -1)],
)
def test_impossible_tissue_is_refused(arguments):
    with pytest.raises(UserError):
        Tissue(*arguments)
