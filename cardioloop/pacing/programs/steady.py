"""Pacing at one rate at a time."""

import math

from cardioloop.errors import UserError, WrongState, suggest
from cardioloop.pacing.protocols import Burst, Fixed, Overdrive
from cardioloop.pacing.pulses import Train
from cardioloop.pacing.run import Run, Steps
from cardioloop.pacing.senses import HEART

_PACED_PER_PAUSED = 11
"""Pauses then take a twelfth of the time."""
_SHORTEST_STRETCH_S = 14.0
_CYCLES_IN_PAUSE = 5


def fixed(protocol: Fixed, run: Run) -> Steps[None]:
    run.limits.check("rate_hz", protocol.rate_hz)
    run.open_ended = True
    yield from run.connect()
    yield [run.train(protocol.pulse, run.safe_start_s(after_s=1 / protocol.rate_hz), protocol.rate_hz)]
    yield from run.wait(math.inf)


def burst(protocol: Burst, run: Run) -> Steps[None]:
    if protocol.rate_hz > run.limits.max_rate_hz:
        run.permit_induction(f"A burst above max_rate_hz = {run.limits.max_rate_hz:g}", protocol.rate_hz)
    run.limits.check(
        "duration_s", protocol.repeats * (protocol.count / protocol.rate_hz + protocol.pause_s) - protocol.pause_s
    )
    yield from run.connect()
    for done in range(protocol.repeats):
        start_s = run.safe_start_s(after_s=protocol.pause_s if done else 0.0)
        yield [train := Train(protocol.pulse, start_s, 1 / protocol.rate_hz, protocol.count)]
        yield from run.wait(train.last_s)
        run.findings["bursts"] = done + 1
        if done + 1 < protocol.repeats:
            yield from run.wait(train.last_s + protocol.pause_s - 0.2)


def overdrive(protocol: Overdrive, run: Run) -> Steps[None]:
    """Pace for a stretch, pause to hear the heart's own rate, and go on at the new one."""
    senses, run.open_ended = run.senses, True
    site = run.findings["reference"] = _reference(protocol, run)
    silent = not (
        senses.shown_rates_hz().get(site) or senses.own_rate_hz(site) or senses.now_s - senses.last_stimulus_s < 5
    )
    if silent and protocol.fallback_rate_hz is None:
        raise WrongState(f"There is no {site} rate to overdrive. Wait for one, or give a fallback_rate_hz.")
    for rate_hz in (protocol.fallback_rate_hz, (senses.own_rate_hz(site) or 0) * protocol.ratio):
        run.limits.check("rate_hz", rate_hz or 0)
    yield from run.connect()
    paused_s = None
    while True:
        own_hz = None if silent else (yield from run.measure(site))
        rate_hz = own_hz * protocol.ratio if own_hz else protocol.fallback_rate_hz
        if rate_hz is None:
            raise WrongState(f"The {site} rate could no longer be measured, and there is no fallback_rate_hz.")
        run.findings |= {"intrinsic_hz": own_hz, "rate_hz": rate_hz, "fell_back": own_hz is None}
        start_s = run.safe_start_s(site)
        pause_s = _CYCLES_IN_PAUSE / rate_hz if paused_s is None else start_s - paused_s
        stretch_s = max(_PACED_PER_PAUSED * pause_s, _SHORTEST_STRETCH_S) if protocol.track else None
        yield [train := run.train(protocol.pulse, start_s, rate_hz, stretch_s)]
        yield from run.wait(train.last_s if protocol.track else math.inf)
        silent, paused_s = False, train.last_s + train.period_s


def _reference(protocol: Overdrive, run: Run) -> str:
    if protocol.reference == "auto":
        return "his" if run.senses.values.get("sensing_channel") is not None else HEART
    sites = run.senses.shown_rates_hz()
    if protocol.reference not in sites:
        raise UserError(f"This rig measures no rate named {protocol.reference!r}. {suggest(protocol.reference, sites)}")
    return protocol.reference
