"""Durations and levels on shapes whose answer is known."""

import numpy as np
import pytest

from benchmarks.action_potentials import SHAPES, analyse, errors_ms, potentials, train
from cardioloop.action_potentials.events import LEVELS

TRAPEZOID = SHAPES["trapezoid"][0]


def check(beats, shape, count, within_ms=1.0):
    assert [beat.reason for beat in beats] == [None] * count
    for percent in (30, 50, 90):
        assert abs(errors_ms(beats, shape, percent).mean()) < within_ms


def squares(cycle_ms, width_ms, count, first_ms):
    times = np.arange(first_ms + count * cycle_ms - 1) - first_ms
    return (times % cycle_ms < width_ms) * 1.0


@pytest.mark.parametrize(("cycle_ms", "width_ms"), [(400, 200), (300, 60), (200, 160), (150, 75)])
def test_every_published_square_wave_is_found_and_timed(cycle_ms, width_ms):
    beats = potentials(analyse(squares(cycle_ms, width_ms, 400, 35)))
    assert [beat.reason for beat in beats] == [None] * 400
    assert all(abs(getattr(beat, f"apd{percent}_ms") - width_ms) < 1 for beat in beats for percent in LEVELS)
    assert [beat.amplitude_mv for beat in beats] == pytest.approx([1] * 400)


@pytest.mark.parametrize("method", ["local-fit", "windows"])
@pytest.mark.parametrize(("width_ms", "first_ms", "noise"), [(75, 40, 0.02), (75, 100, 0), (15, 40, 0), (115, 60, 0)])
def test_in_a_tie_the_rising_edge_is_the_upstroke(width_ms, first_ms, noise, method):
    wave = squares(150, width_ms, 20, first_ms)
    wave += np.random.default_rng(0).normal(0, noise, len(wave))
    beats = potentials(analyse(wave, method=method))
    assert [(beat.polarity, round(beat.apd50_ms)) for beat in beats] == [(1, width_ms)] * 20


@pytest.mark.parametrize("name", SHAPES)
def test_noise_of_two_percent_costs_under_a_millisecond(name):
    shape, cycle_ms = SHAPES[name]
    events = analyse(train(shape, cycle_ms, 30, noise=0.02))
    check(potentials(events), shape, 30)
    assert not [event for event in events if event.kind == "afterdepolarisation"]


@pytest.mark.parametrize(("rate_hz", "unit", "scale"), [(500, "mV", -20), (2500, "V", 0.1), (50_000, "µV", -800)])
@pytest.mark.parametrize("name", ["sigmoid", "mouse, exponential"])
def test_rate_unit_and_polarity_do_not_matter(name, rate_hz, unit, scale):
    shape, cycle_ms = SHAPES[name]
    beats = potentials(analyse(scale * (train(shape, cycle_ms, 4, rate_hz, 0.005) - 0.8), rate_hz, unit))
    check(beats, shape, 4, within_ms=max(0.5, 1000 / rate_hz))
    height_mv = scale * {"mV": 1, "V": 1e3, "µV": 1e-3}[unit]
    assert beats[1].baseline_mv == pytest.approx(-0.8 * height_mv, rel=0.02)
    assert beats[1].polarity * beats[1].amplitude_mv == pytest.approx(height_mv, rel=0.15 if rate_hz == 500 else 0.03)


def test_the_upstroke_is_timed_between_samples():
    beat = potentials(analyse(20 * train(TRAPEZOID, 500, 1, 10_000), 10_000))[0]
    assert beat.sample / 10 + beat.upstroke_ms == pytest.approx(50.3, abs=0.02)
    assert (beat.max_slope_v_s, beat.rise_ms) == pytest.approx((20, 0.8), rel=0.05)
    assert beat.triangulation_ms == pytest.approx(60, abs=0.1)


@pytest.mark.parametrize("rise_ms", [4, 10, 25])
def test_a_slow_upstroke_is_timed_at_half_its_height(rise_ms):
    wave = np.interp(np.arange(6000) % 500, [100, 100 + rise_ms, 250, 350], [0, 1, 1, 0])
    beats = potentials(analyse(wave + np.random.default_rng(0).normal(0, 0.02, 6000)))
    assert [beat.reason for beat in beats] == [None] * 12
    assert np.mean([beat.apd50_ms for beat in beats]) == pytest.approx(200 - rise_ms / 2, abs=1)


@pytest.mark.parametrize("name", ["trapezoid", "triangle", "rat, exponential"])
@pytest.mark.parametrize("drift", [lambda s: 0.3 * s, lambda s: -0.3 * s, lambda s: 0.3 * np.sin(2 * np.pi * 0.2 * s)])
def test_drift_is_taken_out(name, drift):
    shape, cycle_ms = SHAPES[name]
    wave = train(shape, cycle_ms, 16, noise=0.005)
    events = analyse(wave + drift(np.arange(len(wave)) / 1000))
    check(potentials(events), shape, 16)
    assert np.abs(errors_ms(potentials(events), shape, 90)).max() < 4
    assert not [event for event in events if event.kind == "afterdepolarisation"]


@pytest.mark.parametrize("name", ["trapezoid", "rat, exponential"])
@pytest.mark.parametrize("lead_ms", [3, 7, 25])
@pytest.mark.parametrize("artefact", [[4, 4], [-5, -5], [3, -3], [-6, 6], [2, -2, -0.5, -0.3, -0.2, -0.1, -0.05]])
def test_an_unannounced_pacing_artefact_changes_nothing(name, lead_ms, artefact):
    shape, cycle_ms = SHAPES[name]
    wave = train(shape, cycle_ms, 5, noise=0.003)
    artefact = artefact[:lead_ms]
    for beat in range(5):
        wave[50 + beat * cycle_ms - lead_ms :][: len(artefact)] += artefact
    beats = potentials(analyse(wave))
    check(beats, shape, 5)
    assert [beat.sample for beat in beats] == [50 + beat * cycle_ms for beat in range(5)]


def test_the_reference_follows_the_shape_unless_it_is_chosen():
    def first(name, **settings):
        return potentials(analyse(train(*SHAPES[name], 2), **settings))[0]

    assert (first("rat, exponential").reference, first("rat, exponential").plateau_mv) == ("peak", None)
    assert first("rat, exponential", reference="plateau").amplitude_mv == pytest.approx(np.exp(-20 / 25), abs=0.02)
    assert (first("spike and dome").reference, round(first("spike and dome").amplitude_mv, 2)) == ("plateau", 1)
    assert first("spike and dome", reference="peak").amplitude_mv > 1.2


def test_the_published_plateau_is_the_flattest_fall_from_10_to_30_ms():
    beat = potentials(analyse(train(*SHAPES["rat, exponential"], 2), method="windows"))[0]
    assert beat.plateau_mv == pytest.approx(np.exp(-(np.arange(25, 30) - 0.8) / 25).mean())


def test_a_spike_is_not_the_plateau_even_without_a_dome():
    def shape(t):
        return TRAPEZOID(t) + 0.3 * np.exp(-t / 4)

    check(potentials(analyse(train(shape, 500, 8, noise=0.01))), TRAPEZOID, 8)


def test_the_climb_to_threshold_is_not_the_baseline():
    times = np.arange(3000) % 600
    wave = np.where(times < 300, 0.12 * np.exp((times - 300) / 25), TRAPEZOID(times - 300))
    assert [beat.baseline_mv for beat in potentials(analyse(wave))] == pytest.approx([0] * 5, abs=0.01)


def test_the_dog_recordings_last_as_long_as_published(data):
    files = sorted((data / "dog-ap").glob("*.csv"))
    beats = [beat for file in files for beat in potentials(analyse(np.loadtxt(file, delimiter=",")[:, 1], 4000, "V"))]
    assert [(beat.reason, beat.reference, beat.eads) for beat in beats] == [(None, "plateau", 0)] * 20
    assert np.median([beat.apd90_ms for beat in beats]) == pytest.approx(453, abs=3)
    assert all(beat.apd10_ms > 60 and -86 < beat.baseline_mv < -80 for beat in beats)
