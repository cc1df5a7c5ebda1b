"""Runs that meet the T wave, fibrillation or their own deadline, and what they then report."""

import numpy as np
import pytest

from cardioloop.errors import UserError, WrongState
from cardioloop.pacing.pulses import Pulse
from cardioloop.virtual import VirtualHeart
from tests.support.loop import Loop

SEARCHES = [
    ("s1s2", {"s1_ms": 250, "s1_count": 200, "s2_ms": 170}),
    ("restitution", {"from_ms": 250, "to_ms": 200, "beats": 200}),
]


def rabbit(**limits):
    return Loop(VirtualHeart("rabbit", 1000, seed=1, rate_bpm=200), **limits).run_for(5)


@pytest.mark.parametrize("pause_s", [1, 2, 3])
def test_each_drive_train_begins_clear_of_the_t_wave(pause_s):
    loop = rabbit()
    loop.complete("s1s2", s1_ms=220, s2_ms=170, pause_s=pause_s, duration_s=20)
    pulses_s = np.array(loop.times("stimulus"))
    firsts_s = pulses_s[np.diff([0, *pulses_s]) > 0.5]
    assert len(firsts_s) >= 4
    for first_s in firsts_s:
        beat = [beat for beat in loop.of("true-beat") if beat["time_s"] < first_s][-1]
        assert 1e3 * (first_s - beat["time_s"]) > beat["qt_ms"]


@pytest.mark.parametrize(
    ("protocol", "keys", "message"),
    [
        ("demand", {"rate_hz": 8}, "allow_vf_induction"),
        ("threshold", {"rate_hz": 2}, "higher rate_hz"),
        ("s1s2", {"s1_ms": 250, "s2_ms": 170, "pause_s": 1e308}, "max_duration_s"),
    ],
)
def test_a_request_that_cannot_go_well_is_refused_before_any_pulse(protocol, keys, message):
    loop = rabbit()
    with pytest.raises(UserError, match=message):
        loop.start(protocol, **keys)
    assert loop.run_for(1).times("stimulus") == []


@pytest.mark.parametrize(("protocol", "keys"), [("demand", {"rate_hz": 2}), ("r-sync", {})])
def test_what_answers_r_waves_is_refused_with_no_ecg(protocol, keys):
    loop = rabbit()
    loop.stimulator.read(loop.now_s, {"rates_hz": {"his": 3.3}})
    with pytest.raises(WrongState, match="no ECG"):
        loop.start(protocol, **keys)


@pytest.mark.parametrize(("protocol", "keys"), SEARCHES)
def test_a_search_stops_in_mid_train_when_the_heart_fibrillates(protocol, keys):
    loop = rabbit()
    loop.start(protocol, **keys)
    loop.run_for(2).heart.change(rhythm="vf")
    loop.run_for(12)
    alarm_s = next(event["time_s"] for event in loop.of("rhythm") if event["vf"])
    assert loop.times("stimulus")[-1] < alarm_s + 0.05
    assert "fibrillate" in loop.results[-1]["reason"]


@pytest.mark.parametrize(("protocol", "keys"), [*SEARCHES, ("threshold", {}), ("burst", {"rate_hz": 4})])
def test_what_its_duration_cuts_short_is_not_called_completed(protocol, keys):
    assert rabbit().complete(protocol, duration_s=1, **keys)["outcome"] == "time limit"


def test_restitution_does_not_take_a_missing_verdict_for_lost_capture():
    loop = rabbit()
    loop.stimulator.senses.capture_of = lambda _: None
    result = loop.complete("restitution", from_ms=250, to_ms=200, beats=8)
    assert (result["outcome"], result["capture_lost_ms"]) == ("fault", None)


@pytest.mark.parametrize("fibrillates", [False, True])
def test_a_ramp_reports_vf_that_began_with_its_last_pulses(fibrillates):
    loop = rabbit(allow_vf_induction=True)
    loop.start("ramp", to_hz=5, duration_s=3)
    loop.run_for(3)
    if fibrillates:
        loop.heart.change(rhythm="vf")
    pulses_s = loop.run_for(8).times("stimulus")
    assert (loop.results[-1]["outcome"], loop.results[-1]["vf_induced"]) == ("completed", fibrillates)
    assert pulses_s[-1] - pulses_s[0] < 3


@pytest.mark.parametrize("pulse", [Pulse(-11), Pulse(-8, 4)])
def test_the_limits_hold_for_either_polarity(pulse):
    with pytest.raises(UserError, match="past this rig's limit"):
        rabbit().stimulator.limits.check_pulse(pulse)


@pytest.mark.parametrize("phase", [0, 0.25, 0.5, 0.75])
@pytest.mark.parametrize(("species", "old_hz", "new_hz"), [("rabbit", 6, 4.2), ("pig", 2.6, 1.8)])
def test_a_change_of_rate_keeps_hold_of_the_heart(species, old_hz, new_hz, phase):
    loop = Loop(VirtualHeart(species, 1000, seed=1)).run_for(6)
    loop.start("fixed", rate_hz=old_hz)
    changed_s = loop.run_for(4 + phase / old_hz).now_s
    loop.start("fixed", rate_hz=new_hz)
    assert {beat["origin"] for beat in loop.run_for(2).of("true-beat", changed_s)} == {"paced"}
