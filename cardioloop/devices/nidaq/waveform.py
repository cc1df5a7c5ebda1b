"""Pulses as steps of an analogue output."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from cardioloop.pacing.pulses import Pulse
from cardioloop.stream import Floats

_CLOSING_ZEROS = 2


@dataclass(frozen=True, slots=True)
class Planned:
    """A pulse that was asked for at `due_s`, and can be played at `time_s`."""

    pulse: Pulse
    due_s: float
    time_s: float
    electrode: int | None


def steps(duration_ms: float, rate_hz: float) -> int:
    """Rounded down, so that no limit on width or charge is passed."""
    return math.floor(duration_ms * rate_hz / 1e3 + 1e-6)


def as_played(pulse: Pulse, rate_hz: float) -> Pulse:
    width_ms, gap_ms = (steps(asked_ms, rate_hz) * 1e3 / rate_hz for asked_ms in (pulse.width_ms, pulse.gap_ms))
    return replace(pulse, width_ms=width_ms, gap_ms=gap_ms)


class Waveform:
    """Pulses in volts, from `start_s` until just after the last. It ends at 0 V."""

    def __init__(self, pulses: Sequence[Planned], start_s: float, rate_hz: float, volts_per_ma: float) -> None:
        self.pulses = list(pulses)
        self.spans: list[range] = []
        """The steps of each pulse."""
        shapes = [_shape(planned.pulse, rate_hz) * volts_per_ma for planned in pulses]
        for planned, shape in zip(pulses, shapes, strict=True):
            first = max(round((planned.time_s - start_s) * rate_hz), self.spans[-1].stop if self.spans else 0)
            self.spans.append(range(first, first + len(shape)))
        self.volts = np.zeros(self.spans[-1].stop + _CLOSING_ZEROS)
        for span, shape in zip(self.spans, shapes, strict=True):
            self.volts[span.start : span.stop] = shape

    def in_pulse(self, generated: int) -> bool:
        """Whether the last of `generated` steps belongs to a pulse."""
        return any(generated - 1 in span for span in self.spans)


def _shape(pulse: Pulse, rate_hz: float) -> Floats:
    phase = np.full(steps(pulse.width_ms, rate_hz), float(pulse.amplitude_ma))
    if pulse.shape == "monophasic":
        return phase
    return np.concatenate([phase, np.zeros(steps(pulse.gap_ms, rate_hz)), -phase])
