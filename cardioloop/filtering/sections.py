"""Filters as second-order sections, in SciPy's layout: each row is b0, b1, b2, 1, a1, a2.

`scipy.signal` has all of this, and the tests compare the two. But it takes 45 MB and over half a second to import, in
analyze and again in the API, and a rig waits for that at every start.
"""

import math

import numpy as np

from cardioloop.stream import Floats

THROUGH = (1.0, 0.0, 0.0, 1.0, 0.0, 0.0)
"""A section that changes nothing."""
# The bilinear transform, from the coefficients of s², s and 1 to those of 1, 1/z and 1/z².
_SECOND_ORDER = np.array([[1.0, -2, 1], [1, 0, -1], [1, 2, 1]])
_FIRST_ORDER = np.array([[0.0, 0, 0], [1, -1, 0], [1, 1, 0]])
_Polynomial = tuple[float, float, float]


def low_pass(order: int, corner_hz: float, rate_hz: float) -> Floats:
    """Butterworth, as are `high_pass` and `band_pass`."""
    below = _denominators(order, _warped(corner_hz, rate_hz))
    return np.array([_digital((0, 0, each[2]), each) for each in below])


def high_pass(order: int, corner_hz: float, rate_hz: float) -> Floats:
    below = _denominators(order, _warped(corner_hz, rate_hz))
    return np.array([_digital((1, 0, 0) if each[0] else (0, 1, 0), each) for each in below])


def band_pass(order: int, low_hz: float, high_hz: float, rate_hz: float) -> Floats:
    low, high = _warped(low_hz, rate_hz), _warped(high_hz, rate_hz)
    width = high - low
    below: list[_Polynomial] = [(1, width, low * high)] * (order % 2)
    for pole in _poles(order):
        below += [(1, -2 * root.real, abs(root) ** 2) for root in np.roots([1, -pole * width, low * high])]
    return np.array([_digital((0, width, 0), each) for each in below])


def notch(hz: float, q: float, rate_hz: float) -> Floats:
    """One section. `q` is its frequency over its width at −3 dB."""
    gain = 1 / (1 + _warped(hz / q, rate_hz))
    middle = -2 * gain * math.cos(2 * math.pi * hz / rate_hz)
    return np.array([gain, middle, gain, 1, middle, 2 * gain - 1])


def _warped(hz: float, rate_hz: float) -> float:
    return math.tan(math.pi * hz / rate_hz)


def _poles(order: int) -> list[complex]:
    """One of each conjugate pair of the analogue prototype, the least resonant first."""
    return [-complex(np.exp(0.5j * np.pi * step / order)) for step in range(1 + order % 2, order, 2)]


def _denominators(order: int, corner: float) -> list[_Polynomial]:
    single: list[_Polynomial] = [(0, 1, corner)] * (order % 2)
    return single + [(1, -2 * pole.real * corner, corner**2) for pole in _poles(order)]


def _digital(above: _Polynomial, below: _Polynomial) -> Floats:
    both = np.array([above, below]) @ (_SECOND_ORDER if below[0] else _FIRST_ORDER)
    return np.asarray(both.ravel() / both[1, 0])
