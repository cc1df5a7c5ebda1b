"""Pacing that answers the heart's own R waves."""

import math

from cardioloop.errors import UserError, WrongState
from cardioloop.pacing.protocols import Demand, Synchronised
from cardioloop.pacing.pulses import Train
from cardioloop.pacing.run import LEAD_S, Run, Steps

_SURELY_REFRACTORY = 0.45
"""The share of the shortest refractory period, after a trigger, in which a pulse cannot meet the T wave."""
_GRACE = 0.3
_PAST_T_WAVE = 1.2


def _check_it_can_sense(run: Run) -> None:
    if "vf" not in run.senses.values:
        raise WrongState("This rig has no ECG in which to sense R waves. Name one under [analysis].")
    if "species" in run.senses.values and run.senses.values["species"] is None:
        raise WrongState("No heart has been seen, so where its T wave lies is unknown. Wait, or set the rig's species.")


def _own_r_wave(run: Run) -> Steps[float]:
    """The time of the next trigger that is not the answer to a pulse of ours."""
    senses = run.senses
    heard_s = senses.last_trigger_s
    while True:
        yield None
        if senses.last_trigger_s != heard_s:
            heard_s = senses.last_trigger_s
            if not 0 <= heard_s - senses.last_stimulus_s < run.species.refractory_ms / 1e3:
                return heard_s


def demand(protocol: Demand, run: Run) -> Steps[None]:
    run.limits.check("rate_hz", protocol.rate_hz)
    if (escape_ms := 1e3 / protocol.rate_hz) < _PAST_T_WAVE * run.species.qt_ms:
        run.limits.check_induction(f"A pulse {escape_ms:.0f} ms after a {run.species.name}'s R wave")
    _check_it_can_sense(run)
    run.open_ended = True
    yield from run.connect()
    senses, period_s = run.senses, 1 / protocol.rate_hz
    run.start_clock(senses.now_s)
    run.findings["own_beats"] = 0
    start_s = max(senses.last_trigger_s + period_s, senses.last_stimulus_s + period_s, senses.now_s + LEAD_S)
    while True:
        yield [run.train(protocol.pulse, start_s, protocol.rate_hz)]
        start_s = (yield from _own_r_wave(run)) + period_s
        run.findings["own_beats"] += 1


def synchronised(protocol: Synchronised, run: Run) -> Steps[None]:
    """A pulse that could only be late is dropped, since it might land on the T wave."""
    species, delay_s = run.species, protocol.delay_ms / 1e3
    grace_ms = _GRACE * species.refractory_ms
    if (
        _SURELY_REFRACTORY * species.refractory_ms < protocol.delay_ms + grace_ms
        and protocol.delay_ms < _PAST_T_WAVE * species.qt_ms
    ):
        run.limits.check_induction(f"A pulse {protocol.delay_ms:g} ms after a {species.name}'s R wave")
    if protocol.delay_ms * (run.senses.shown_rates_hz()["heart"] or 0) > 1e3 and not run.limits.allow_vf_induction:
        raise UserError("A pulse so late would fall in the next beat. Give a delay_ms under the RR interval.")
    _check_it_can_sense(run)
    run.open_ended = True
    yield from run.connect()
    run.start_clock(run.senses.now_s)
    run.findings["own_beats"], due_s = 0, -math.inf
    while True:
        trigger_s = yield from _own_r_wave(run)
        run.findings["own_beats"] += 1
        if run.findings["own_beats"] % protocol.every == 0 and not run.senses.vf:
            due_s = trigger_s + delay_s
            yield [Train(protocol.pulse, due_s, grace_s=grace_ms / 1e3)]
        elif trigger_s < due_s:
            yield []  # An early beat came first, and its T wave may be where the pulse would land.
