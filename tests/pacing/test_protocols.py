"""Each protocol against the one-lead virtual heart, judged by the heart's own truth."""

import numpy as np
import pytest

from cardioloop.errors import UserError, WrongState
from cardioloop.virtual import VirtualHeart
from tests.support.loop import Loop

OWN_HZ = 200 / 60


def rabbit(block_s=0.02, heart=None, **limits):
    return Loop(VirtualHeart("rabbit", 1000, seed=1, rate_bpm=200, **heart or {}), block_s=block_s, **limits).run_for(5)


@pytest.mark.parametrize("shape", ["biphasic", "monophasic"])
def test_fixed_pacing_ends_with_what_it_did(shape):
    loop = rabbit()
    result = loop.complete("fixed", rate_hz=4, duration_s=5, shape=shape)
    assert np.diff(loop.times("stimulus")) == pytest.approx([0.25] * 19)
    assert {event["shape"] for event in loop.of("stimulus")} == {shape}
    assert (result["outcome"], result["pulses"], loop.stimulator.state) == ("completed", 20, "armed")
    assert result["captures"]["muscle"] >= len(loop.of("true-capture")) - 2 >= 17


def test_overdrive_started_again_and_again_does_not_chase_its_own_rate():
    loop = rabbit()
    for _ in range(4):
        loop.start("overdrive")
        loop.run_for(6)
        assert loop.stimulator.describe()["rate_hz"] == pytest.approx(1.05 * OWN_HZ, rel=0.005)


def test_overdrive_measured_once_keeps_its_rate_and_never_pauses():
    loop = rabbit()
    loop.start("overdrive", track=False, ratio=1.2)
    loop.heart.change(rate_bpm=180)
    assert np.diff(loop.run_for(30).times("stimulus")) == pytest.approx(1 / (1.2 * OWN_HZ), rel=0.005)


def test_with_no_rate_overdrive_uses_the_typed_one_or_is_refused():
    loop = rabbit()
    loop.heart.change(rhythm="asystole")
    loop.run_for(4)
    with pytest.raises(WrongState, match="fallback_rate_hz"):
        loop.start("overdrive")
    with pytest.raises(UserError, match="no rate named 'his'"):
        loop.start("overdrive", reference="his")
    result = loop.complete("overdrive", fallback_rate_hz=3, duration_s=3)
    assert (result["fell_back"], result["pulses"]) == (True, 9)


def test_bursts_have_their_count_and_their_pause():
    loop = rabbit()
    result = loop.complete("burst", rate_hz=8, count=5, repeats=3, pause_s=1)
    apart_s = np.diff(loop.times("stimulus"))
    assert (result["bursts"], result["pulses"]) == (3, 15)
    assert np.delete(apart_s, [4, 9]) == pytest.approx(0.125)
    assert apart_s[[4, 9]] == pytest.approx(1.16, abs=0.16)


def test_demand_pacing_is_silent_until_the_heart_stops():
    loop = rabbit(block_s=0.005)
    loop.start("demand", rate_hz=2)
    assert loop.run_for(3).times("stimulus") == []
    loop.heart.change(rhythm="asystole")
    paced_s = loop.run_for(4).times("stimulus")
    assert paced_s[0] - max(time_s for time_s in loop.times("true-beat") if time_s < paced_s[0]) == pytest.approx(
        0.5, abs=0.02
    )
    assert np.diff(paced_s) == pytest.approx([0.5] * (len(paced_s) - 1))
    loop.heart.change(rhythm="sinus")
    back_s = loop.run_for(1).now_s
    assert loop.run_for(3).times("stimulus", back_s) == []


def test_synchronised_pulses_fall_on_every_other_r_wave():
    loop = rabbit(block_s=0.005)
    loop.complete("r-sync", every=2, duration_s=6)
    pulses_s, r_waves_s = np.array(loop.times("stimulus")), np.array(loop.times("true-beat"))
    assert np.diff(pulses_s) == pytest.approx([0.6] * 9, abs=0.02)
    assert np.abs(pulses_s[:, None] - r_waves_s).min(axis=1).max() < 0.015
    assert loop.of("true-capture") == []


@pytest.mark.parametrize(
    ("protocol", "keys"),
    [("ramp", {}), ("induction", {}), ("burst", {"rate_hz": 20}), ("r-sync", {"delay_ms": 120})],
)
def test_what_can_induce_vf_needs_its_own_permission(protocol, keys):
    loop = rabbit()
    with pytest.raises(UserError, match="allow_vf_induction"):
        loop.start(protocol, **keys)
    assert (loop.stimulator.state, loop.run_for(1).times("stimulus")) == ("armed", [])


@pytest.mark.parametrize("species", ["pig", "rabbit"])
def test_a_ramp_stops_itself_when_vf_is_detected(species):
    loop = Loop(VirtualHeart(species, 1000, seed=2), allow_vf_induction=True).run_for(6)
    result = loop.complete("ramp", duration_s=40)
    pulses_s = loop.run_for(1).times("stimulus")
    alarm_s = next(event["time_s"] for event in loop.of("rhythm") if event["vf"])
    assert result["vf_induced"]
    assert any(event["rhythm"] == "vf" and event["time_s"] < alarm_s for event in loop.of("true-rhythm"))
    assert pulses_s[-1] < alarm_s + 0.05
    assert 1 / (pulses_s[1] - pulses_s[0]) == pytest.approx(4)
    assert (np.diff(pulses_s, 2) < 1e-9).all()


def test_induction_is_repeated_until_vf_lasts():
    loop = rabbit(allow_vf_induction=True)
    result = loop.complete("induction", burst_s=3, lasting_s=14)
    assert (result["vf_induced"], result["pulses"]) == (True, 150 * result["attempts"])
    assert loop.run_for(10).heart.state()["rhythm"] == "vf"


def test_induction_that_does_not_capture_gives_up():
    result = rabbit(allow_vf_induction=True).complete("induction", 0.1, burst_s=1, lasting_s=6, attempts=2)
    assert (result["vf_induced"], result["attempts"], result["outcome"]) == (False, 2, "completed")


@pytest.mark.parametrize("keys", [{"s2_ms": 170}, {"s2_ms": 180, "s3_ms": 160}])
def test_the_refractory_period_is_where_the_heart_really_stops_answering(keys):
    loop = rabbit()
    result = loop.complete("s1s2", s1_ms=250, **keys)
    pulses_s, captured_s = np.array(loop.times("stimulus")), np.array(loop.times("true-capture"))
    last = np.flatnonzero(np.diff([*pulses_s, np.inf]) > 0.5)
    couplings_ms = 1e3 * (pulses_s[last] - pulses_s[last - 1])
    answered = np.abs(pulses_s[last, None] - captured_s).min(axis=1) < 0.002
    assert result["refractory_ms"] == pytest.approx(couplings_ms[~answered].max())
    assert 0 < couplings_ms[answered].min() - result["refractory_ms"] <= 2


def test_restitution_shortens_the_qt_as_the_heart_does():
    loop = rabbit()
    curve = loop.complete("restitution", from_ms=280, to_ms=160, step_ms=60, beats=12)["curve"]
    true_ms = [beat["qt_ms"] for beat in loop.of("true-beat") if beat["origin"] == "paced"][-26::12]
    assert [point["cycle_ms"] for point in curve] == [280, 220, 160]
    assert [point["qt_ms"] for point in curve] == pytest.approx(true_ms, rel=0.15)
    assert curve[0]["qt_ms"] > curve[1]["qt_ms"] > curve[2]["qt_ms"]


@pytest.mark.parametrize("true_ma", [0.4, 1.7])
def test_the_capture_threshold_is_found(true_ma):
    result = rabbit(heart={"threshold_ma": true_ma}).complete("threshold", 4)
    assert true_ma <= result["threshold_ma"] == result["muscle_threshold_ma"] <= true_ma + 0.05


def test_a_threshold_above_the_most_that_may_be_tried_is_not_a_number():
    result = rabbit().complete("threshold", 0.5)
    assert (result["threshold_ma"], result["outcome"]) == (None, "completed")
