import numpy as np
import pytest

from cardioloop.pacing.pulses import Stimulus
from cardioloop.species import SPECIES
from cardioloop.virtual import TrueBeat, TrueCapture, TrueRhythm, VirtualHeart
from cardioloop.virtual.induction import effective_refractory_ms

every_species = pytest.mark.parametrize("species", SPECIES.values(), ids=SPECIES)


def pace(heart, times_ms, until_ms, amplitude_ma=2.56):
    """The truth of a heart sampled at 1 kHz, with times counted from now."""
    pulses = [Stimulus(heart.sample + int(at), at % 1, amplitude_ma, 1.0, "biphasic", 0.2) for at in times_ms]
    return heart.advance(round(until_ms), pulses)[1]


def of_kind(kind, truth):
    return [event for event in truth if isinstance(event, kind)]


def rhythms(truth):
    return [event.rhythm for event in of_kind(TrueRhythm, truth)]


@every_species
def test_a_ramp_induces_vf_in_every_heart_that_cannot_follow_20_hz(species):
    times = [0.0]
    while times[-1] < 10_000:
        times.append(times[-1] + 1000 / (4 + 16 * times[-1] / 10_000))
    truth = pace(VirtualHeart(species.name), times, 10_500)
    assert ("vf" in rhythms(truth)) == (species.refractory_ms > 50)


@every_species
@pytest.mark.parametrize(("amplitude_ma", "induced"), [(2.56, True), (1.0, False)])
def test_50_hz_induces_vf_if_it_is_above_threshold(species, amplitude_ma, induced):
    truth = pace(VirtualHeart(species.name), np.arange(0, 5000, 20.0), 5000, amplitude_ma)
    assert ("vf" in rhythms(truth)) == induced


def test_early_episodes_may_end_by_themselves_and_the_third_lasts():
    attempts = []
    for seed in range(8):
        heart = VirtualHeart("rabbit", seed=seed)
        for attempt in (1, 2, 3):
            truth = pace(heart, np.arange(0, 2500, 20.0), 12_000)
            if heart.state()["rhythm"] == "vf":
                attempts.append(attempt)
                break
            began, ended = of_kind(TrueRhythm, truth)[-2:]
            assert 4000 <= ended.sample - began.sample <= 8000
            assert of_kind(TrueBeat, truth)[-1].sample > ended.sample
    assert len(attempts) == 8
    assert min(attempts) == 1 < max(attempts)


def test_a_rhythm_set_during_a_passing_episode_stays():
    for seed in range(4):
        heart = VirtualHeart("rabbit", seed=seed)
        assert rhythms(pace(heart, np.arange(0, 2500, 20.0), 2500)) == ["sinus", "vf"]
        heart.change(rhythm="vt")
        assert rhythms(pace(heart, [], 9000)) == ["vt"]


def test_induced_vf_does_not_depend_on_the_block_size():
    def induce(block):
        heart, traces, truth = VirtualHeart("rat", seed=1), [], []
        for first in range(0, 20_000, block):
            pulses = [Stimulus(at, 0, 3, 1, "biphasic", 0.2) for at in range(first, first + block) if at % 20 == 0]
            trace, events = heart.advance(block, pulses)
            traces.append(trace)
            truth += events
        return np.concatenate(traces), truth

    (trace, truth), (whole, whole_truth) = induce(50), induce(20_000)
    assert rhythms(truth)[:4] == ["sinus", "vf", "sinus", "vf"]
    assert truth == whole_truth
    np.testing.assert_allclose(trace, whole, rtol=0, atol=1e-12)


@every_species
def test_pacing_at_the_default_rate_limit_is_followed_one_to_one_without_vf(species):
    times = np.arange(100) * 1000 / round(850 / species.refractory_ms, 1)
    truth = pace(VirtualHeart(species.name, rhythm="asystole"), times, times[-1] + 1000)
    assert len(of_kind(TrueCapture, truth)) == 100
    assert rhythms(truth) == ["asystole"]


@every_species
def test_repeated_double_extrastimuli_do_not_induce_vf(species):
    drive = np.cumsum(([2.2] * 4 + [1.14, 1.02]) * 20) * species.refractory_ms
    truth = pace(VirtualHeart(species.name, rhythm="asystole"), drive, drive[-1] + 1000)
    assert len(of_kind(TrueCapture, truth)) == 120
    assert rhythms(truth) == ["asystole"]


@every_species
def test_the_fastest_vt_is_one_to_one_from_rest(species):
    bpm = 60_000 // (1.05 * species.refractory_ms)
    truth = pace(VirtualHeart(species.name, rhythm="vt", rate_bpm=bpm), [], 30 * 60_000 / bpm)
    assert len(of_kind(TrueBeat, truth)) >= 29


@pytest.mark.parametrize(("cycle_ms", "refractory_ms"), [(700, 193.3), (300, 178.5), (200, 170)])
def test_the_refractory_period_shortens_with_the_cycle(cycle_ms, refractory_ms):
    assert effective_refractory_ms(SPECIES["pig"], cycle_ms) == pytest.approx(refractory_ms, abs=0.1)
    for late_ms, captures in ((-1, 3), (1, 4)):
        times = [0, cycle_ms, 2 * cycle_ms, 2 * cycle_ms + refractory_ms + late_ms]
        assert len(of_kind(TrueCapture, pace(VirtualHeart(rhythm="asystole"), times, 2000))) == captures


def test_the_qt_of_a_paced_beat_shortens_with_its_coupling_interval():
    truth = pace(VirtualHeart(rhythm="asystole"), np.cumsum([0, 700, 600, 500, 400, 300, 220]), 4000)
    assert (np.diff([beat.qt_ms for beat in of_kind(TrueBeat, truth)[1:]]) < -10).all()
