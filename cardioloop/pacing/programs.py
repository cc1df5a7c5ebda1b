"""Protocols at work. Each is a generator that is stepped once per reading, and yields what to play."""

import math
from collections.abc import Generator, Sequence

from cardioloop.errors import WrongState
from cardioloop.pacing.limits import Limits
from cardioloop.pacing.protocols import Fixed, Overdrive, Protocol
from cardioloop.pacing.pulses import Pulse, Train
from cardioloop.pacing.senses import Senses

Program = Generator[Sequence[Train] | None, None, None]


def begin(protocol: Protocol, senses: Senses, limits: Limits) -> Program:
    """Check what can be checked now, and return the program."""
    limits.check_pulse(protocol.pulse)
    duration_s = protocol.duration_s or limits.max_duration_s
    limits.check("duration_s", duration_s)
    if isinstance(protocol, Fixed):
        limits.check("rate_hz", protocol.rate_hz)
        return _pace(senses, protocol.pulse, protocol.rate_hz, duration_s)
    return _overdrive(protocol, senses, duration_s)


def _overdrive(protocol: Overdrive, senses: Senses, duration_s: float) -> Program:
    while (intrinsic_hz := senses.intrinsic_hz) is None:
        if not senses.beating:
            raise WrongState("There is no heart rate to overdrive. Wait for one, or use the `fixed` protocol.")
        yield None
    yield from _pace(senses, protocol.pulse, intrinsic_hz * (1 + protocol.margin), duration_s)


def _pace(senses: Senses, pulse: Pulse, rate_hz: float, duration_s: float) -> Program:
    start_s = max(senses.safe_start_s(), senses.last_stimulus_s + 1 / rate_hz)
    train = Train(pulse, start_s, 1 / rate_hz, max(math.ceil(duration_s * rate_hz - 1e-9), 1))
    yield [train]
    while senses.now_s <= train.last_s:
        yield None
