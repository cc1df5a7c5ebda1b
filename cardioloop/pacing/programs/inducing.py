"""Pacing that aims to induce fibrillation."""

import math

from cardioloop.errors import UserError, WrongState
from cardioloop.pacing.protocols import Induction, Ramp
from cardioloop.pacing.run import Run, Steps

_RAMP_STEPS = 64
_DETECTION_S = 6.0
"""Fibrillation that the last pulses of a ramp induce is detected within this time."""


def _check_it_can_see_vf(run: Run) -> None:
    if run.senses.values.get("vf") is None:
        raise WrongState("This rig has no ECG from which to tell fibrillation, so it could not know when to stop.")
    if run.senses.vf:
        raise WrongState("The heart is fibrillating already.")


def ramp(protocol: Ramp, run: Run) -> Steps[None]:
    if protocol.to_hz < protocol.from_hz:
        raise UserError("A ramp rises. Give a to_hz above from_hz.")
    run.permit_induction("A ramp", protocol.to_hz)
    _check_it_can_see_vf(run)
    run.findings |= {"vf_induced": False, "vf_at_hz": None}
    run.open_ended, run.watch_s = True, _DETECTION_S
    yield from run.connect()
    first_s = time_s = run.safe_start_s()
    trains = []
    while (share := (time_s - first_s) / protocol.duration_s) < 1:
        # The last step is at the top rate.
        rate_hz = protocol.from_hz + (protocol.to_hz - protocol.from_hz) * min(
            share * _RAMP_STEPS / (_RAMP_STEPS - 1), 1
        )
        trains.append(train := run.train(protocol.pulse, time_s, rate_hz, protocol.duration_s / _RAMP_STEPS))
        time_s = train.time_s(train.count)
    yield trains
    if not (yield from run.wait(run.deadline_s, lambda: run.senses.vf)):
        run.phase = "watching"
        yield from run.wait(math.inf, lambda: run.senses.vf)
    run.findings |= {"vf_induced": True, "vf_at_hz": run.rate_hz}


def induction(protocol: Induction, run: Run) -> Steps[None]:
    """VF must be seen throughout the second half of the wait. The first half lets the analyser forget the burst."""
    run.permit_induction("Induction", protocol.rate_hz)
    run.limits.check("duration_s", protocol.burst_s + protocol.lasting_s)
    _check_it_can_see_vf(run)
    run.findings |= {"vf_induced": False, "attempts": 0}
    yield from run.connect()
    for attempt in range(1, protocol.attempts + 1):
        run.phase, run.findings["attempts"] = "pacing", attempt
        yield [train := run.train(protocol.pulse, run.safe_start_s(), protocol.rate_hz, protocol.burst_s)]
        yield from run.wait(train.last_s)
        run.phase = "watching"
        yield from run.wait(train.last_s + protocol.lasting_s / 2)
        if not (yield from run.wait(train.last_s + protocol.lasting_s, lambda: not run.senses.vf)):
            run.findings["vf_induced"] = True
            return
