"""Three currents and two gates, after Echebarria and Karma, 2007, as programs that cite that paper have it."""

import numpy as np

from cardioloop.stream import Floats
from cardioloop.ventricles.stepping import Field, diffuse, inject, vector_kernel
from cardioloop.ventricles.tissue import Indices

single = np.float32
H, F, APD_SCALE = range(3)


@vector_kernel
def _exp(x: np.float32) -> np.float32:
    """Within 1e-5 from −20 to 2: a short series for a 32nd of `x`, squared five times."""
    y = max(x, single(-20)) * single(1 / 32)
    series = single(1 / 24) + y * (single(1 / 120) + y * single(1 / 720))
    power = single(1) + y * (single(1) + y * (single(1 / 2) + y * (single(1 / 6) + y * series)))
    for _ in range(5):
        power *= power
    return power


@vector_kernel
def _react(field: Field, step: int, start: np.uint64, stop: np.uint64) -> None:
    potentials, states, dt, one = field.potentials, field.states, single(field.dt_ms), single(1)
    old, new = np.uint64(step & 1), np.uint64(~step & 1)
    for i in range(start, stop):
        v, h, f = potentials[old, i], states[H, i], states[F, i]
        v2 = max(v * v, single(1e-8))
        v4, v6 = v2 * v2, v2 * v2 * v2
        fast_in = h * v6 / (v6 + single(0.2**6)) * (v - single(1.3)) * single(1 / 0.8)
        slow_in = f * v4 / (v4 + single(0.4**4)) * (v - single(1.4)) * single(1 / 4)
        slow_out = (one - _exp(single(-4) * v)) * single(1 / 15)
        tau_h = single(4.8) + single(10) * _exp(single(-20) * (v - single(0.1)) * (v - single(0.1)))
        tau_f = (single(30) + single(70) * v2 * v) * states[APD_SCALE, i]
        states[H, i] = h + dt * (single(0.1**6) / (v6 + single(0.1**6)) - h) / tau_h
        states[F, i] = f + dt * (single(0.1**4) / (v4 + single(0.1**4)) - f) / tau_f
        potentials[new, i] -= dt * (fast_in + slow_in + slow_out)


@vector_kernel
def _advance(field: Field, first_step: int, spans: Indices, currents: Floats) -> None:
    for row in range(len(spans)):
        step, first, last = first_step + row, spans[row, 0], spans[row, 1]
        for run in range(first, last):
            start, stop = np.uint64(field.runs[run, 0]), np.uint64(field.runs[run, 1])
            diffuse(field, step, start, stop)
            _react(field, step, start, stop)
        if first < last:
            inject(field, step, first, last, currents)


class EchebarriaKarma:
    """The potential has no unit, and rests at 0. The APD's scale multiplies the calcium gate's time constant."""

    rest, rest_mv, mv_per_unit = 0.0, -85.0, 100.0
    start: tuple[float, ...] = (1.0, 0.9)
    dtype: type = np.float32
    stiffness_per_ms = 1 / 0.8 + 1 / 4 + 4 / 15
    dt_ms, stimulus_per_ms, cycle_ms, beats = 0.1, 0.5, 300.0, 10

    def advance(self, field: Field, step: int, spans: Indices, currents: Floats) -> None:
        _advance(field, step, spans, currents)
