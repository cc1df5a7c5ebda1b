"""The MAP rig's heart, read from its drawn signal by plain threshold crossings."""

import numpy as np
import pytest

from cardioloop.action_potentials.settings import MapSettings
from cardioloop.errors import UserError
from cardioloop.pacing.pulses import Stimulus
from cardioloop.species import SPECIES
from cardioloop.virtual import TrueCapture, TrueRhythm, VirtualHeart
from cardioloop.virtual.his import HisHeart
from cardioloop.virtual.map import MapHeart, TrueActionPotential
from tests.support.loop import Loop

CLEAN = {"noise_mv": 0, "hum_mv": 0, "wander_mv": 0}


def pulses(times_ms, amplitude_ma=3):
    return [Stimulus(int(ms), ms % 1, amplitude_ma, 1, "biphasic", 0.2) for ms in times_ms]


def beats(truth, channel=0):
    return [event for event in truth if isinstance(event, TrueActionPotential) and event.channel == channel]


def apds_ms(truth):
    return np.array([beat.apd90_ms for beat in beats(truth)])


def first_beat(species, channel):
    """From the upstroke on, as a share of the amplitude."""
    trace, truth = MapHeart(species, **CLEAN).advance(1500)
    beat = beats(truth, channel)[0]
    return (trace[beat.sample :, channel] - trace[0, channel]) / beat.amplitude_mv, beat


@pytest.mark.parametrize("species", SPECIES)
def test_the_signal_repolarises_when_the_truth_says(species):
    for channel in range(3):
        shape, beat = first_beat(species, channel)
        assert 2 + np.argmax(shape[2:] < 0.1) == pytest.approx(beat.apd90_ms, abs=2)
        apd50_share = (2 + np.argmax(shape[2:] < 0.5)) / beat.apd90_ms
        assert apd50_share < 0.35 if species in ("rat", "mouse") else apd50_share > 0.8


def test_only_the_epicardium_has_a_spike_and_dome():
    endo, epi = first_beat("dog", 0)[0], first_beat("dog", 1)[0]
    assert epi[4:15].min() < min(epi[:4].max(), epi[20:60].max()) - 0.2
    assert (np.diff(endo[2:200]) <= 0).all()


@pytest.mark.parametrize("species", SPECIES.values(), ids=SPECIES)
def test_it_keeps_each_rhythm(species):
    for rhythm, rate_bpm in ("sinus", species.rate_bpm), ("vt", species.vt_bpm), ("vf", 0), ("asystole", 0):
        trace, truth = MapHeart(species.name, rhythm=rhythm).advance(6000)
        assert len(beats(truth)) == pytest.approx(rate_bpm / 10, abs=1)
        assert (np.ptp(trace, axis=0) > 5).all() == (rhythm != "asystole")


def test_an_earlier_s2_is_shorter_until_it_meets_refractory_muscle():
    def after_s2(coupling_ms):
        train = pulses([100, 700, 1300, 1300 + coupling_ms])
        return apds_ms(MapHeart(rhythm="asystole").advance(2500, train)[1])

    curve = [after_s2(coupling_ms)[3] for coupling_ms in (600, 400, 320, 270)]
    assert (np.diff(curve) < -5).all()
    assert len(after_s2(230)) == 3


@pytest.mark.parametrize(("cycle_ms", "alternates"), [(400, False), (210, True)])
def test_fast_pacing_gives_alternans(cycle_ms, alternates):
    train = pulses(np.cumsum([100, 400, 300, 260, 240, 220, *[cycle_ms] * 40]))
    truth = MapHeart(rhythm="asystole").advance(train[-1].sample + 500, train)[1]
    assert sum(isinstance(event, TrueCapture) for event in truth) == len(train)
    last = apds_ms(truth)[-20:]
    assert (abs(last[::2].mean() - last[1::2].mean()) > 10) == alternates


def test_a_burst_induces_vf():
    truth = MapHeart().advance(6000, pulses(range(0, 5000, 20)))[1]
    assert "vf" in [event.rhythm for event in truth if isinstance(event, TrueRhythm)]


def test_the_drug_washes_in_and_out_and_a_high_dose_gives_eads():
    heart = MapHeart(**CLEAN)
    baseline_ms = apds_ms(heart.advance(5000)[1])[-1]
    assert heart.change(drug=0.5)["drug_level"] == 0
    heart.advance(4000)
    assert heart.state()["drug_level"] == pytest.approx(0.5 * (1 - 1 / np.e))
    truth = heart.advance(20_000)[1]
    assert apds_ms(truth)[-1] == pytest.approx(1.2 * baseline_ms, rel=0.03)
    assert not any(beat.ead for beat in beats(truth))

    heart.change(drug=1)
    first, (trace, truth) = heart.sample, heart.advance(30_000)
    assert any(beat.ead for beat in beats(truth))
    for beat in beats(truth)[:-1]:
        fall = trace[beat.sample - first + 3 :, 0][: round(beat.apd90_ms)]
        assert ((fall - np.minimum.accumulate(fall)).max() > 0.1 * beat.amplitude_mv) == beat.ead

    heart.change(drug=0)
    assert apds_ms(heart.advance(25_000)[1])[-1] == pytest.approx(baseline_ms, rel=0.02)


def test_the_size_of_the_blocks_does_not_matter():
    def run(block):
        heart, train = MapHeart("rabbit", seed=3, drug=1, electrodes=6), pulses(np.arange(1000.5, 4000, 20))
        parts = [
            heart.advance(block, [pulse for pulse in train if first <= pulse.sample < first + block])
            for first in range(0, 6000, block)
        ]
        return np.vstack([trace for trace, _ in parts]), [event for _, truth in parts for event in truth]

    (whole, whole_truth), (pieces, pieces_truth) = run(6000), run(30)
    np.testing.assert_allclose(pieces, whole, atol=1e-9)
    assert pieces_truth == whole_truth


@pytest.mark.parametrize(
    ("heart", "change", "words"),
    [
        (VirtualHeart, {"drug": 0.5}, "no setting 'drug'"),
        (HisHeart, {"drug": 0.5}, "no setting 'drug'"),
        (MapHeart, {"av_block": True}, "no setting 'av_block'"),
        (MapHeart, {"drug": 2}, "drug cannot be 2"),
        (MapHeart, {"drug": 1, "rate_bpm": 5000}, "cannot keep"),
    ],
)
def test_a_refused_change_changes_nothing(heart, change, words):
    heart = heart()
    before = heart.state()
    with pytest.raises(UserError, match=words):
        heart.change(**change)
    assert heart.state() == before


def test_the_loop_paces_it_and_measures_the_shorter_apd():
    loop = Loop(MapHeart(electrodes=1), MapSettings()).run_for(6)
    own_ms = loop.analyser.readings()["apd90_ms"]
    assert loop.complete("fixed", rate_hz=3, duration_s=4)["captures"]["muscle"] >= 9
    true, measured = loop.of("true-action-potential"), loop.of("action_potential")
    assert measured[-1]["apd90_ms"] == pytest.approx(true[len(measured) - 1]["apd90_ms"], abs=3)
    assert measured[-1]["apd90_ms"] < own_ms - 20


def test_the_rats_eads_come_too_late_to_pass_for_a_dome():
    loop = Loop(MapHeart(species="rat", electrodes=1, drug=1), MapSettings(), block_s=0.1).run_for(6)
    found = [beat["eads"] > 0 for beat in loop.of("action_potential")]
    assert any(found)
    assert found == [beat["ead"] for beat in loop.of("true-action-potential")][: len(found)]
