import numpy as np
import pytest

from cardioloop.gating.scheduler import GateScheduler
from cardioloop.gating.settings import GateSettings
from cardioloop.pacing.timer import PulseTimer

MOUSE_MS = list(range(1000, 2000, 100))


def gate(triggers_ms=MOUSE_MS, others=(), delays_ms=None, vf=False, **keys):
    """The milliseconds at which a device pulses, when each order takes 3 ms, or `delays_ms[time]`, to reach it."""
    scheduler, timer, settings = GateScheduler(), PulseTimer(), GateSettings(**keys)
    for time_ms in range(500, 1000, 100):
        scheduler.note({"kind": "trigger", "time_s": time_ms / 1e3})
    scheduler.start(settings)
    scheduler.vf = vf
    events = [*((time_ms, {"kind": "trigger"}) for time_ms in triggers_ms), *others]
    pulses = []
    for now_ms in range(900, 2300):
        for time_ms, event in events:
            if now_ms == time_ms + (delays_ms or {}).get(time_ms, 3):
                cancel, order = scheduler.note(event | {"time_s": time_ms / 1e3})
                if cancel:
                    timer.gating(settings)
                if order:
                    timer.gate(*order)
        pulses += [pulse.sample for pulse in timer.advance(now_ms, now_ms + 1, 1000.0)]
    return pulses


def after(delay_ms, triggers_ms=MOUSE_MS):
    return pytest.approx(list(np.add(triggers_ms, delay_ms)), abs=1)


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({}, after(3)),
        ({"mode": "prospective"}, after(70)),
        ({"mode": "prospective", "fraction": 0.25}, after(25)),
        ({"mode": "prospective", "delay_ms": 40}, after(40)),
        ({"mode": "prospective", "delay_ms": 130}, after(130)),
        ({"mode": "prospective", "delay_ms": 130, "reject_percent": 10}, after(130)),
        ({"every": 3}, after(3, MOUSE_MS[::3])),
        ({"hold_off_ms": 150}, after(3, MOUSE_MS[::2])),
        ({"width_ms": 120}, after(3, MOUSE_MS[::2])),
        ({"vf": True}, []),
    ],
)
def test_each_setting_places_the_pulses_of_a_regular_heart(keys, expected):
    assert gate(**keys) == expected


def test_a_premature_beat_and_its_pause_are_rejected_only_when_asked():
    triggers_ms = [1000, 1100, 1160, 1300, 1400]
    assert gate(triggers_ms) == after(3, triggers_ms)
    assert gate(triggers_ms, reject_percent=10) == after(3, [1000, 1100, 1400])


@pytest.mark.parametrize("keys", [{}, {"delay_ms": 70}])
def test_a_premature_beat_cancels_the_pulse_that_was_meant_for_the_cycle_it_cut_short(keys):
    assert gate([1000, 1100, 1150, 1300], mode="prospective", reject_percent=10, **keys) == after(70, [1000])


@pytest.mark.parametrize(("keys", "delay_ms"), [({}, 40), ({"max_late_ms": 5}, 8), ({"mode": "prospective"}, 85)])
def test_a_pulse_that_is_too_late_is_never_sent(keys, delay_ms):
    pulses = gate(delays_ms={1300: delay_ms}, **keys)
    assert len(pulses) == 9
    assert not any(1300 <= pulse < 1400 for pulse in pulses)


def test_no_phase_is_guessed_across_a_gap():
    assert gate([1000, 1500, 1600], [(1200, {"kind": "gap"})], mode="prospective") == after(70, [1000, 1600])


BREATHS = [
    (1050, {"kind": "breath", "phase": "rest", "rest_ms": 300}),
    (1450, {"kind": "breath", "phase": "breath"}),
    (1550, {"kind": "breath", "phase": "rest", "rest_ms": 300}),
    (1740, {"kind": "breath", "phase": "breath"}),
]


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"respiration": True}, after(3, [1100, 1200, 1300, 1600, 1700])),
        ({"respiration": True, "mode": "prospective"}, after(70, [1100, 1200, 1600])),
        ({"mode": "respiration", "delay_ms": 20}, after(20, [1050, 1550])),
    ],
)
def test_respiration_gating_keeps_to_the_rest_between_breaths(keys, expected):
    assert gate(others=BREATHS, **keys) == expected


@pytest.mark.parametrize(
    "keys", [{"fraction": 0.5}, {"delay_ms": 5}, {"mode": "prospective", "fraction": 0.5, "delay_ms": 5}]
)
def test_contradictory_timings_are_refused(keys):
    with pytest.raises(ValueError, match="prospective"):
        GateSettings(**keys)
