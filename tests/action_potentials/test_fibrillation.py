"""The VF verdict of a MAP rig, on cycles drawn here and in the loop with the virtual heart."""

import numpy as np
import pytest

from cardioloop.action_potentials.settings import MapSettings
from cardioloop.stream import Channel, Signal
from cardioloop.virtual.map import MapHeart
from tests.support.loop import Loop


def cycles(lengths_ms, heights=(1,)):
    """Triangles with no diastole."""
    pairs = zip(lengths_ms, np.resize(heights, len(lengths_ms)), strict=True)
    return np.concatenate([np.interp(np.arange(ms), [0, 5, ms], [0, height, 0]) for ms, height in pairs])


def uneven(cycle_ms, count):
    random = np.random.default_rng(1)
    return cycles((cycle_ms * random.uniform(0.75, 1.25, count)).astype(int), random.uniform(0.5, 1, count))


def verdicts(wave, species):
    analyser = MapSettings().build(Signal(1000, (Channel("map"),)), species)
    events = analyser.push((wave + np.random.default_rng(2).normal(0, 0.02, len(wave)))[:, None])
    rhythms = [event for event in events if event.kind == "rhythm"]
    assert [event.sample for event in rhythms] == list(range(999, len(wave), 1000))
    assert (analyser.readings()["vf"], analyser.readings()["rhythm"]) == (rhythms[-1].vf, rhythms[-1].rhythm)
    return [event.vf for event in rhythms]


@pytest.mark.parametrize(("species", "cycle_ms"), [("human", 200), ("pig", 120), ("rat", 50), ("auto", 120)])
def test_fast_uneven_cycles_are_vf_until_they_end(species, cycle_ms):
    regular = cycles([500] * 10)
    vf = verdicts(np.concatenate((regular[:3000], uneven(cycle_ms, 7000 // cycle_ms), regular)), species)
    assert not any(vf[:3])
    assert all(vf[7:10])
    assert not vf[-1]


def test_a_gap_does_not_end_vf():
    assert verdicts(np.concatenate((uneven(120, 50), np.full(4000, np.nan))), "pig")[-1]


NOT_VF = {
    "fast": cycles([110] * 60),
    "alternans": cycles([130, 170] * 22, (1, 0.6)),
    "4:3 capture": cycles([130, 150, 200] * 14, (1, 0.8, 0.6)),
    "quickening": cycles(range(220, 100, -2)),
    "uneven but slow": uneven(400, 18),
    "asystole": np.concatenate((cycles([500] * 5), np.zeros(6000))),
    "hum": np.concatenate((cycles([500] * 5), 0.2 * np.sin(2 * np.pi * 0.06 * np.arange(6000)))),
}


@pytest.mark.parametrize("species", ["pig", "auto"])
@pytest.mark.parametrize("name", NOT_VF)
def test_other_rhythms_are_not_vf(name, species):
    assert not any(verdicts(NOT_VF[name], species))


def test_a_ramp_stops_at_the_vf_that_it_induces():
    loop = Loop(MapHeart(electrodes=1), MapSettings(), block_s=0.05, allow_vf_induction=True).run_for(5)
    assert loop.complete("ramp", duration_s=20)["vf_induced"]
    onset = loop.of("true-rhythm")[-1]
    assert onset["rhythm"] == "vf"
    assert onset["time_s"] < loop.now_s < onset["time_s"] + 6
    assert loop.analyser.readings()["apd90_ms"] is None
    loop.analyser.note_stimulus(loop.heart.sample)
    assert loop.run_for(0.5).of("capture")[-1]["capture"] == "unknown"
