"""The analyser on all the channels of the His rig, as it runs."""

import json

import numpy as np
import pytest

from cardioloop.array.analyser import ArrayAnalyser
from cardioloop.array.settings import ArraySettings
from cardioloop.errors import UserError
from cardioloop.pacing.pulses import Stimulus
from cardioloop.stream import Channel, Signal
from cardioloop.virtual.his.heart import HisHeart
from tests.support.arrays import matched, times_s

RATE_HZ = 4096
SIGNAL = Signal(RATE_HZ, tuple(map(Channel, HisHeart.channels)))


class Rig:
    def __init__(self, seed=0, **settings):
        self.heart, self.analyser = HisHeart(seed=seed), ArrayAnalyser(SIGNAL, "rabbit", ArraySettings(**settings))
        self.first = self.run(4)

    def run(self, seconds, pace_hz=None, electrode=None, amplitude_ma=1.0):
        """The events and the truth."""
        start, count = self.heart.sample, int(seconds * RATE_HZ)
        pulses = np.arange(start + 10, start + count, RATE_HZ / pace_hz).astype(int).tolist() if pace_hz else []
        stimuli = [Stimulus(at, 0.0, amplitude_ma, 1.0, "biphasic", 0.2, electrode) for at in pulses]
        for at in pulses:
            self.analyser.note_stimulus(at, 2.2, electrode)
        samples, truth = self.heart.advance(count, stimuli)
        return self.analyser.push(samples), truth

    def __getitem__(self, key):
        return self.analyser.readings()[key]


def true_s(truth, kind="true-his"):
    return np.array([event.sample / RATE_HZ for event in truth if event.kind == kind])


def test_cuts_change_nothing_and_activations_leave_within_40_ms():
    samples, _ = HisHeart(seed=3).advance(19000)
    samples[17000:17300] = np.nan
    results = []
    for block in (len(samples), 997, 41):
        analyser, events, delays = ArrayAnalyser(SIGNAL, "rabbit"), [], []
        for at in range(0, len(samples), block):
            if at <= 18000 < at + block:
                analyser.note_stimulus(18000, 2.2, 27)
            fresh = analyser.push(samples[at : at + block])
            delays += [at + block - e.sample for e in fresh if e.kind == "activation" and e.sample > 3 * RATE_HZ]
            events += fresh
        results.append((sorted(events + analyser.flush(), key=lambda event: event.kind), analyser.readings()))
    assert results[0] == results[1] == results[2]
    assert 0 < max(delays) < 0.04 * RATE_HZ


def test_wires_and_ecg_are_read_beside_the_grid():
    rig = Rig(rate_channels=("ventricle", 80))
    events, truth = rig.first
    rate_hz = 1 / np.diff(true_s(truth)).mean()
    rates = json.loads(json.dumps(rig.analyser.readings(), allow_nan=False))["rates_hz"]
    assert [rates[site] for site in ("his", "atrial", "ventricular", "ventricle")] == pytest.approx(
        [rate_hz] * 4, rel=0.01
    )
    assert rates[SIGNAL.names[80]] is None
    assert rig["heart_rate_bpm"] == pytest.approx(60 * rate_hz, rel=0.02)
    assert any(event.kind == "beat" for event in events)
    assert rig["ah_ms"] == pytest.approx(1000 * (true_s(truth)[2] - true_s(truth, "true-atrial")[2]), abs=8)
    assert 10 < rig["hv_ms"] < 45


def test_the_choice_holds_through_pacing_block_and_vf():
    rig = Rig(1)
    chosen = rig["sensing_channel"], rig["pacing_channel"]
    assert set(chosen) <= set(rig.heart.bundle_channels)
    rig.run(1, 4.2, chosen[1], 2 * rig.heart.his_threshold_ma)
    events, _ = rig.run(4, 4.0, chosen[1], 2 * rig.heart.his_threshold_ma)
    assert len(times_s(events, RATE_HZ)) <= 1
    for change in ({"av_block": True}, {"av_block": False, "rhythm": "vf"}):
        assert (rig["sensing_channel"], rig["pacing_channel"]) == chosen
        rig.heart.change(**change)
        events, truth = rig.run(5)
        found_s = times_s(events, RATE_HZ)
        assert matched(found_s, true_s(truth)) >= max(len(found_s), len(true_s(truth))) - 1
        assert rig["activation_rate_hz"] == pytest.approx(rig.heart.state()["his_rate_bpm"] / 60, rel=0.03)
        assert rig["ah_ms" if change["av_block"] else "hv_ms"] is None
    assert (rig["sensing_channel"], rig["pacing_channel"]) == chosen


@pytest.mark.parametrize("amplitude_ma", [0.1, 10])
def test_artefacts_are_never_counted_and_a_paced_electrode_never_senses(amplitude_ma):
    rig = Rig(2)
    paced = rig["sensing_channel"]
    rig.heart.change(his_threshold_ma=50, threshold_ma=50)
    events, truth = rig.run(3, 6.3, paced, amplitude_ma)
    found_s = times_s(events, RATE_HZ)
    assert rig["sensing_channel"] in set(rig.heart.bundle_channels) - {paced}
    assert matched(found_s, true_s(truth)) == len(found_s) >= 0.7 * len(true_s(truth))
    for site in ("atrial", "ventricular"):
        assert len(times_s(events, RATE_HZ, site)) <= len(true_s(truth)) + 1


def test_a_person_overrules_the_choices_and_gives_them_back():
    rig = Rig()
    best, second, third = rig["his_channels"][:3]
    rig.analyser.adjust(ArraySettings(channel=third, pacing_channel=best))
    events, truth = rig.run(1.5)
    assert (rig["sensing_channel"], rig["pacing_channel"]) == (third, best)
    assert {event.channel for event in events if event.kind == "activation" and event.site == "his"} == {third}
    with pytest.raises(UserError, match="cannot record while it paces"):
        rig.analyser.adjust(ArraySettings(channel=second, pacing_channel=second))
    rig.analyser.adjust(ArraySettings(threshold=(high := 10 * rig["threshold"])))
    assert (len(times_s(rig.run(1)[0], RATE_HZ)), rig["threshold"]) == (0, high)
    rig.analyser.adjust(ArraySettings())
    events, truth = rig.run(1.5)
    assert matched(times_s(events, RATE_HZ), true_s(truth)) >= len(true_s(truth)) - 1
    assert rig["sensing_channel"] in rig.heart.bundle_channels


def test_the_bundle_is_found_again_when_the_array_moves():
    rig = Rig()
    rig.heart = HisHeart(seed=5)
    rig.run(7)
    assert rig["his_channels"][0] in rig.heart.bundle_channels
    assert rig["activation_rate_hz"] == pytest.approx(rig.heart.state()["rate_bpm"] / 60, rel=0.03)


@pytest.mark.parametrize(
    ("rate_hz", "settings", "message"),
    [
        (1000, {}, "too few for a grid of 8x8"),
        (1000, {"grid": None}, "name the His channel"),
        (1000, {"channel": "hiss"}, "no channel 'hiss'"),
        (1000, {"channel": 0, "rate_channels": ["his"]}, "name of a site"),
        (1000, {"grid": "8 by 8"}, "not a grid"),
        (250, {"channel": 0}, "Record at 500"),
    ],
)
def test_bad_settings_are_explained(rate_hz, settings, message):
    with pytest.raises((UserError, ValueError), match=message):
        ArraySettings(**settings).build(Signal(rate_hz, (Channel("his"), Channel("other"))), "auto")
