"""Everything in the ten Tusscher–Panfilov epicardial cell that depends on the potential alone, as a table."""

from functools import lru_cache

import numpy as np
from numpy import exp
from scipy.special import exprel

from cardioloop.stream import Floats

RT_F_MV = 8314.472 * 310 / 96485.3415
FARADAY = 96485.3415
K_OUT, NA_OUT, CA_OUT = 5.4, 140.0, 2.0
LOWEST_MV, HIGHEST_MV, ROWS_PER_MV = -130.0, 130.0, 20
GATES = 11
M, H, J, XR1, XR2, XS, R, S, D, F, F2 = range(GATES)
CAL_IN, CAL_OUT, NACA_NA, NACA_CA, NAK, PLATEAU_K, K1 = range(2 * GATES, 2 * GATES + 7)
"""Columns after the gates'. K1's alone is read at the driving force, and not at the potential."""


@lru_cache(maxsize=4)
def table(dt_ms: float) -> Floats:
    """Gate `g` becomes `row[g] + row[GATES + g] * gate` after a step, which is Rush and Larsen's method."""
    v = LOWEST_MV + np.arange(round((HIGHEST_MV - LOWEST_MV) * ROWS_PER_MV) + 2) / ROWS_PER_MV
    steady, tau_ms = np.array(_gates(v)).swapaxes(0, 1)
    kept = exp(-dt_ms / tau_ms)
    return np.column_stack([*(steady * (1 - kept)), *kept, *_currents(v)])


def _gates(v: Floats) -> list[tuple[Floats, Floats]]:
    """Each gate's steady value and time constant."""

    def rising(half_mv: float, slope_mv: float) -> Floats:
        share: Floats = 1 / (1 + exp((half_mv - v) / slope_mv))
        return share

    def bell(centre_mv: float, width: float) -> Floats:
        return exp(-((v - centre_mv) ** 2) / width)

    h_low = 0.057 * exp(-(v + 80) / 6.8) + 2.7 * exp(0.079 * v) + 3.1e5 * exp(0.3485 * v)
    j_opening = (-25428 * exp(0.2444 * v) - 6.948e-6 * exp(-0.04391 * v)) * (v + 37.78) * rising(-79.23, -1 / 0.311)
    j_low = j_opening + 0.02424 * exp(-0.01052 * v) * rising(-40.14, 1 / 0.1378)
    available = rising(-71.55, -7.43) ** 2
    return [
        (rising(-56.86, 9.03) ** 2, rising(-60, 5) * 0.1 * (rising(-35, -5) + rising(50, -200))),
        (available, 1 / np.where(v < -40, h_low, 0.77 / 0.13 * rising(-10.66, 11.1))),
        (available, 1 / np.where(v < -40, j_low, 0.6 * exp(0.057 * v) * rising(-32, 10))),
        (rising(-26, 7), 450 * rising(-45, 10) * 6 * rising(-30, -11.5)),
        (rising(-88, -24), 3 * rising(-60, 20) * 1.12 * rising(60, -20)),
        (rising(-5, 14), 1400 * np.sqrt(rising(5, 6)) * rising(35, -15) + 80),
        (rising(20, 6), 9.5 * bell(-40, 1800) + 0.8),
        (rising(-20, -5), 85 * bell(-45, 320) + 5 * rising(20, -5) + 3),
        (rising(-8, 7.5), (1.4 * rising(-35, 13) + 0.25) * 1.4 * rising(-5, -5) + rising(50, 20)),
        (rising(-20, -7), 1102.5 * bell(-27, 225) + 200 * rising(13, 10) + 180 * rising(-30, -10) + 20),
        (0.67 * rising(-35, -7) + 0.33, 562 * bell(-27, 240) + 31 * rising(25, 10) + 80 * rising(-30, -10)),
    ]


def _currents(v: Floats) -> list[Floats]:
    """In the order of the named columns."""
    u, shifted = v / RT_F_MV, 2 * (v - 15) / RT_F_MV
    calcium = 3.98e-5 * 2 * FARADAY / exprel(shifted)
    exchange = 1000 / ((87.5**3 + NA_OUT**3) * (1.38 + CA_OUT) * (1 + 0.1 * exp(-0.65 * u)))
    opening = 0.1 / (1 + exp(0.06 * (v - 200)))
    closing = (3 * exp(0.0002 * (v + 100)) + exp(0.1 * (v - 10))) / (1 + exp(-0.5 * v))
    return [
        calcium * 0.25 * exp(shifted),
        calcium * CA_OUT,
        exchange * exp(0.35 * u) * CA_OUT,
        exchange * exp(-0.65 * u) * NA_OUT**3 * 2.5,
        2.724 * K_OUT / (K_OUT + 1) / (1 + 0.1245 * exp(-0.1 * u) + 0.0353 * exp(-u)),
        0.0146 / (1 + exp((25 - v) / 5.98)),
        5.405 * opening / (opening + closing) * v,
    ]
