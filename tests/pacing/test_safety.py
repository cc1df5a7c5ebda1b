"""Random commands and faults, with a heart that is only a list of beats so that thousands of steps are cheap."""

import math
import random
from contextlib import suppress

import numpy as np
import pytest
from pydantic import ValidationError

from cardioloop.errors import UserError, WrongState
from cardioloop.pacing.protocols import PROTOCOL
from cardioloop.pacing.settings import StimulatorSettings
from cardioloop.pacing.stimulator import Stimulator
from cardioloop.pacing.timer import PulseTimer, Relays
from tests.support.loop import Wire

LIMITS = {
    "max_amplitude_ma": 5,
    "max_width_ms": 3,
    "max_charge_uc": 8,
    "max_rate_hz": 6,
    "min_coupling_ms": 120,
    "max_duration_s": 4,
}
STEP = 20
VALUES = {"heart_rate_bpm": 200, "vf": False, "capture": None, "pacing_channel": 3}


def random_protocol(dice):
    rate_hz, cycle_ms = dice.choice([1, 4, 6, 6.1, 30, 80]), dice.choice([60, 130, 170, 250])
    own = {
        "fixed": {"rate_hz": rate_hz},
        "overdrive": {"ratio": dice.choice([1.05, 1.7, 3]), "fallback_rate_hz": dice.choice([None, rate_hz])},
        "burst": {"rate_hz": rate_hz, "count": 4, "repeats": 2, "pause_s": dice.choice([0.01, 0.5])},
        "demand": {"rate_hz": rate_hz},
        "r-sync": {"delay_ms": dice.choice([0, 100, 250])},
        "ramp": {"to_hz": rate_hz},
        "induction": {"rate_hz": rate_hz, "burst_s": 1, "lasting_s": 5},
        "s1s2": {"s1_ms": 170, "s1_count": 2, "s2_ms": cycle_ms, "step_ms": 30, "pause_s": 0.01},
        "restitution": {"from_ms": 200, "to_ms": cycle_ms, "beats": 6},
        "threshold": {"rate_hz": dice.choice([None, rate_hz])},
    }
    name = dice.choice(list(own))
    pulse = {"amplitude_ma": dice.choice([1, 2, 2, 5, 5.01, math.nan]), "width_ms": dice.choice([1, 1, 2, 3.5])}
    where = {"electrode": dice.choice(["auto", "ventricle", 5, 99]), "duration_s": dice.choice([None, 1.5, 3, 9])}
    return {"protocol": name, **pulse, **where, **own[name]}


@pytest.mark.parametrize("allow_vf", [False, True])
@pytest.mark.parametrize("seed", range(12))
def test_no_pulse_while_disarmed_or_past_a_limit(seed, allow_vf):
    dice, timer = random.Random(seed), PulseTimer(Relays(64, 0.1, 0.02))
    wire, results = Wire(timer), []
    settings = StimulatorSettings(**LIMITS, allow_vf_induction=allow_vf)
    stimulator = Stimulator(settings, "rabbit", wire, wire.watch, results.append)
    pulses, started, blind_until, cut_until = [], [], 0, 0
    heard_s = allowed_s = -math.inf
    for first in range(0, 120_000, STEP):
        now_s, roll = (first + STEP) / 1e3, dice.random()
        with suppress(UserError, ValidationError):
            if roll < 0.03:
                stimulator.arm()
            elif roll < 0.09:
                protocol = PROTOCOL.validate_python(random_protocol(dice))
                stimulator.start(protocol)
                started.append(protocol)
            elif roll < 0.094:
                dice.choice([stimulator.stop, stimulator.disarm])()
            elif roll < 0.096:
                blind_until = first + dice.choice([100, 400, 2000])  # analyze is frozen
            elif roll < 0.098:
                cut_until = first + dice.choice([100, 400, 2000])  # the orders are held up, and then all arrive
        if stimulator.state == "pacing":
            allowed_s = now_s
        if connected := first >= cut_until:
            wire.deliver()
        for pulse in timer.advance(first, first + STEP, 1000.0):
            time_s = (pulse.sample + pulse.fraction) / 1e3
            assert allowed_s == now_s or (not connected and time_s < allowed_s + 0.5)
            assert time_s < heard_s + 0.5
            assert (pulse.amplitude_ma <= 5, pulse.width_ms <= 3, pulse.amplitude_ma * pulse.width_ms <= 8) == (
                True,
            ) * 3
            pulses.append(time_s)
            stimulator.note({"kind": "stimulus", "time_s": time_s})
            stimulator.note({"kind": "capture", "time_s": pulse.sample / 1e3, "capture": "muscle"})
        if first >= blind_until:
            if first % 300 == 0:
                stimulator.note({"kind": "trigger", "time_s": now_s})
                stimulator.note({"kind": "beat", "time_s": now_s, "rr_ms": 300})
            stimulator.senses.route = {"electrode": timer.electrode, "ready": timer.routed, "electrodes": 64}
            stimulator.read(heard_s := now_s, VALUES)
        elif now_s - heard_s > 0.45:
            stimulator.lose_data("stale")
    stimulator.disarm()

    assert len(pulses) > 30
    assert len(results) == len(started)
    apart_s = np.diff(pulses)
    assert apart_s.min() >= (0.02 if allow_vf else 0.12) - 1e-6
    for result in results:
        own = [time_s for time_s in pulses if result["started_s"] + 0.5 <= time_s <= result["ended_s"]]
        assert not own or own[-1] - own[0] <= 4
        if result["protocol"] != "s1s2" and not (allow_vf and result["protocol"] in ("burst", "ramp", "induction")):
            assert (np.diff(own) >= 1 / 6 - 1e-6).all()
    assert allow_vf or not {"ramp", "induction"} & {protocol.protocol for protocol in started}


def test_it_says_that_it_is_ready_exactly_when_it_can_be_armed():
    wire = Wire(PulseTimer())
    stimulator = Stimulator(StimulatorSettings(), "pig", wire, wire.watch, lambda _: None)
    for time_s, fresh in enumerate([False, True, False, False, True]):
        stimulator.read(time_s, VALUES) if fresh else stimulator.lose_data("The data went stale.")
        ready = stimulator.describe()["ready"]
        with suppress(WrongState):
            stimulator.arm()
        assert (ready, stimulator.state == "armed") == (fresh, fresh)


def test_after_a_fault_it_stays_disarmed_though_the_data_is_back():
    wire = Wire(PulseTimer())
    stimulator = Stimulator(StimulatorSettings(), "pig", wire, wire.watch, lambda _: None)
    with pytest.raises(WrongState, match="live data"):
        stimulator.arm()
    stimulator.read(0.0, VALUES)
    stimulator.arm()
    stimulator.lose_data("The data went stale.")
    stimulator.read(1.0, VALUES)
    assert (stimulator.state, stimulator.describe()["reason"]) == ("disarmed", "The data went stale.")
    with pytest.raises(WrongState, match="disarmed"):
        stimulator.start(PROTOCOL.validate_python({"protocol": "fixed", "rate_hz": 2, "amplitude_ma": 1}))


@pytest.mark.parametrize("keys", [{"protocol": "r-sync"}, {"protocol": "demand", "rate_hz": 1}])
def test_pacing_by_the_r_wave_waits_until_the_species_is_known(keys):
    wire = Wire(PulseTimer())
    stimulator = Stimulator(StimulatorSettings(), "auto", wire, wire.watch, lambda _: None)
    stimulator.read(0.0, {"vf": False, "species": None})
    stimulator.arm()
    with pytest.raises(WrongState, match="species"):
        stimulator.start(PROTOCOL.validate_python({"amplitude_ma": 1, **keys}))
