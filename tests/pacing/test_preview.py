"""What a protocol would play."""

import numpy as np
import pytest

from cardioloop.errors import UserError
from cardioloop.pacing.preview import preview
from cardioloop.pacing.protocols import PROTOCOL
from cardioloop.pacing.settings import StimulatorSettings

PIG = {"heart_rate_bpm": 60.0, "vf": False, "capture": None, "species": "pig"}


def planned(protocol, values=PIG, route=None, induce=False, **keys):
    asked = PROTOCOL.validate_python({"protocol": protocol, "amplitude_ma": 2, **keys})
    return preview(asked, StimulatorSettings(allow_vf_induction=induce), "pig", values, route)


def intervals_ms(plan):
    return np.diff([1000 * pulse.time_s for pulse in plan.pulses]).round().tolist()


@pytest.mark.parametrize(
    ("protocol", "keys", "expected_ms"),
    [
        ("fixed", {"rate_hz": 2, "duration_s": 3}, [500] * 5),
        ("overdrive", {"ratio": 1.25, "duration_s": 3}, [800] * 3),
        ("burst", {"rate_hz": 4, "count": 3}, [250] * 2),
        ("r-sync", {"every": 2, "duration_s": 6}, [2000] * 2),
        ("s1s2", {"s1_ms": 500, "s1_count": 3, "s2_ms": 300, "search": False}, [500, 500, 300]),
        ("restitution", {"from_ms": 500, "to_ms": 400, "step_ms": 100, "beats": 6}, [500] * 5 + [400] * 6),
    ],
)
def test_the_pulses_are_those_that_were_asked_for(protocol, keys, expected_ms):
    plan = planned(protocol, **keys)
    assert (intervals_ms(plan), plan.outcome) == (expected_ms, "completed")


def test_demand_paces_only_a_heart_that_is_slower():
    assert not planned("demand", rate_hz=0.8, duration_s=10).pulses
    assert set(intervals_ms(planned("demand", rate_hz=1.25, duration_s=10))) == {800}


def test_a_threshold_search_halves_its_current():
    assert list(dict.fromkeys(pulse.amplitude_ma for pulse in planned("threshold").pulses))[:3] == [2, 1, 0.5]


def test_a_long_protocol_is_cut_short_and_has_no_outcome():
    plan = planned("induction", induce=True)
    assert (plan.duration_s, plan.outcome, intervals_ms(plan)[0]) == (90, None, 20)


def test_his_overdrive_in_vf_follows_the_bundle_at_its_electrode():
    his = {"vf": True, "sensing_channel": 3, "pacing_channel": 11, "rates_hz": {"his": 2.0}}
    plan = planned("overdrive", his, {"electrode": None, "ready": True, "electrodes": 64}, ratio=1.25, duration_s=1)
    assert (intervals_ms(plan), plan.electrode, plan.beats_s) == ([400, 400], 11, [])


@pytest.mark.parametrize(
    ("protocol", "keys", "words"),
    [("fixed", {"rate_hz": 6}, "limit of 5"), ("ramp", {}, "allow_vf_induction"), ("overdrive", {"ratio": 6}, "limit")],
)
def test_it_refuses_what_the_stimulator_would(protocol, keys, words):
    with pytest.raises(UserError, match=words):
        planned(protocol, **keys)
