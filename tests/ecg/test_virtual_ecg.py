"""The analyser on the virtual heart, against the heart's own truth."""

import numpy as np
import pytest

from cardioloop.ecg import EcgSettings
from cardioloop.pacing.pulses import Stimulus
from cardioloop.species import SPECIES
from cardioloop.stream import Channel, Signal
from cardioloop.virtual.heart import VirtualHeart

RATE = 1000


class Bench:
    def __init__(self, species, stated, **heart):
        self.heart = VirtualHeart(species, RATE, seed=3, **heart)
        self.analyser = EcgSettings().build(Signal(RATE, (Channel("ecg"),)), stated)

    def run(self, rhythm, pace_bpm=None, amplitude_ma=0):
        """Twelve seconds. Gives the readings, and the settled counts of true beats, beats and triggers."""
        self.heart.change(rhythm=rhythm)
        first, count = self.heart.sample, 12 * RATE
        times = np.arange(first, first + count, 60 * RATE / pace_bpm) if pace_bpm else []
        stimuli = [Stimulus(int(at), at % 1, amplitude_ma, 1.0, "biphasic", 0.2) for at in times]
        millivolts, truth = self.heart.advance(count, stimuli)
        for stimulus in stimuli:
            self.analyser.note_stimulus(stimulus.sample)
        events = truth + self.analyser.push(millivolts)
        settled = [event.kind for event in events if 5 * RATE < event.sample - first < 11 * RATE]
        return self.analyser.readings(), [settled.count(kind) for kind in ("true-beat", "beat", "trigger")]


@pytest.mark.parametrize("stated", [True, False])
@pytest.mark.parametrize("species", SPECIES)
def test_sinus_pacing_vf_and_asystole_are_read_rightly(species, stated):
    bench, animal = Bench(species, species if stated else "auto"), SPECIES[species]
    for pace_bpm in (None, 1.05 * animal.rate_bpm):
        readings, counts = bench.run("sinus", pace_bpm, amplitude_ma=3)
        assert readings["heart_rate_bpm"] == pytest.approx(pace_bpm or animal.rate_bpm, rel=0.01)
        assert (readings["rhythm"], readings["warnings"]) == ("sinus", [])
        assert np.ptp(counts) <= 1

    readings, _ = bench.run("vf")
    assert (readings["vf"], readings["heart_rate_bpm"]) == (True, None)
    assert readings["df_hz"] == pytest.approx(animal.vf_hz, rel=0.1)

    readings, counts = bench.run("asystole", animal.rate_bpm, amplitude_ma=0.8)
    assert (readings["rhythm"], readings["heart_rate_bpm"], counts) == ("asystole", None, [0, 0, 0])


@pytest.mark.parametrize("species", SPECIES)
def test_a_heart_first_seen_in_vt_or_vf_is_read_without_a_species(species):
    assert Bench(species, "auto", rhythm="vf").run("vf")[0]["vf"]
    readings, _ = Bench(species, "auto", rhythm="vt").run("vt")
    assert readings["heart_rate_bpm"] == pytest.approx(SPECIES[species].vt_bpm, rel=0.02)
    assert not readings["vf"]


@pytest.mark.parametrize(("notch", "quality"), [("off", "hum"), ("auto", "good")])
def test_hum_spoils_the_signal_unless_a_notch_removes_it(notch, quality):
    bench = Bench("pig", "pig", hum_mv=3)
    bench.analyser.adjust(EcgSettings(filters={"notch": notch}))
    readings, _ = bench.run("sinus")
    assert readings["quality"] == quality
    assert (readings["intervals"]["rr_ms"]["count"] > 9) == (quality == "good")
