"""The human epicardial cell of ten Tusscher and Panfilov, 2006. Millivolts, milliseconds, millimolar, and pA/pF."""

import math

import numpy as np

from cardioloop.stream import Floats
from cardioloop.ventricles.cells import ten_tusscher_table as t
from cardioloop.ventricles.stepping import Field, diffuse, inject, vector_kernel
from cardioloop.ventricles.tissue import Indices

F_CASS, READY, CA_I, CA_SR, CA_SS, NA_I, K_I, APD_SCALE = range(t.GATES, t.GATES + 8)
CYTOSOL, RETICULUM, SUBSPACE = 0.016404, 0.001094, 0.00005468
"""Volumes, in the paper's unit."""
CHARGE = 0.185 / t.FARADAY
"""From a current to the amount of a singly charged ion."""


@vector_kernel
def _place(millivolts: float) -> tuple[np.uint64, float]:
    """The table's row below, and the share of the way to the next. NaN gets the first."""
    within = min(millivolts, t.HIGHEST_MV) if millivolts > t.LOWEST_MV else t.LOWEST_MV
    place = (within - t.LOWEST_MV) * t.ROWS_PER_MV
    return np.uint64(place), place - math.floor(place)


@vector_kernel
def _read(table: Floats, place: tuple[np.uint64, float], column: int) -> float:
    row, share = place
    below: float = table[row, column]
    above: float = table[row + np.uint64(1), column]
    return below + share * (above - below)


@vector_kernel
def _unbound(calcium: float, buffer: float, half: float) -> float:
    """The share of added calcium that a buffer leaves free."""
    return (calcium + half) ** 2 / ((calcium + half) ** 2 + buffer * half)


@vector_kernel
def _cycle_calcium(s: Floats, i: int, dt: float, into_subspace: float, into_cytosol: float) -> None:
    """Release, uptake and buffering, with the inward currents through the membrane."""
    cytosol, store, subspace, ready = s[CA_I, i], s[CA_SR, i], s[CA_SS, i], s[READY, i]
    load = 2.5 - 1.5 * store**2 / (store**2 + 1.5**2)
    opening = 0.15 * subspace**2
    release = 0.102 * opening * ready / (0.06 * load + opening) * (store - subspace)
    uptake = 0.006375 * cytosol**2 / (cytosol**2 + 0.00025**2) - 0.00036 * (store - cytosol)
    transfer = 0.0038 * (subspace - cytosol)
    to_cytosol = transfer + (into_cytosol * CHARGE / 2 - uptake * RETICULUM) / CYTOSOL
    to_subspace = (into_subspace * CHARGE / 2 + release * RETICULUM - transfer * CYTOSOL) / SUBSPACE
    s[CA_I, i] += dt * _unbound(cytosol, 0.2, 0.001) * to_cytosol
    s[CA_SR, i] += dt * _unbound(store, 10.0, 0.3) * (uptake - release)
    s[CA_SS, i] += dt * _unbound(subspace, 0.4, 0.00025) * to_subspace
    s[READY, i] += dt * (0.005 * (1 - ready) - 0.045 * load * subspace * ready)
    free = 1 / (1 + (subspace / 0.05) ** 2)
    s[F_CASS, i] += dt * (0.6 * free + 0.4 - s[F_CASS, i]) / (80 * free + 2)


@vector_kernel
def _react(field: Field, table: Floats, step: int, start: np.uint64, stop: np.uint64) -> None:
    s, dt = field.states, field.dt_ms
    for i in range(start, stop):
        v = np.float64(field.potentials[step & 1, i])
        at, sodium, potassium, calcium = _place(v), s[NA_I, i], s[K_I, i], s[CA_I, i]
        for gate in range(t.GATES):
            s[gate, i] = _read(table, at, gate) + _read(table, at, t.GATES + gate) * s[gate, i]
        over_k = v - t.RT_F_MV * math.log(t.K_OUT / potassium)
        over_na = v - t.RT_F_MV * math.log(t.NA_OUT / sodium)
        over_ks = v - t.RT_F_MV * math.log((t.K_OUT + 0.03 * t.NA_OUT) / (potassium + 0.03 * sodium))
        over_ca = v - t.RT_F_MV / 2 * math.log(t.CA_OUT / calcium)
        i_na = (14.838 * s[t.M, i] ** 3 * s[t.H, i] * s[t.J, i] + 0.00029) * over_na
        rectifiers = 0.153 * s[t.XR1, i] * s[t.XR2, i] * over_k + 0.392 * s[t.XS, i] ** 2 * over_ks
        i_k = (0.294 * s[t.R, i] * s[t.S, i] + _read(table, at, t.PLATEAU_K)) * over_k
        i_k += _read(table, _place(over_k), t.K1) + rectifiers / s[APD_SCALE, i] ** 2
        i_cal = _read(table, at, t.CAL_IN) * s[CA_SS, i] - _read(table, at, t.CAL_OUT)
        i_cal *= s[t.D, i] * s[t.F, i] * s[t.F2, i] * s[F_CASS, i]
        i_naca = _read(table, at, t.NACA_NA) * sodium**3 - _read(table, at, t.NACA_CA) * calcium
        i_nak = _read(table, at, t.NAK) * sodium / (sodium + 40)
        i_ca = 0.000592 * over_ca + 0.1238 * calcium / (calcium + 0.0005)
        _cycle_calcium(s, i, dt, -i_cal, 2 * i_naca - i_ca)
        s[NA_I, i] -= dt * (i_na + 3 * i_nak + 3 * i_naca) * (CHARGE / CYTOSOL)
        s[K_I, i] -= dt * (i_k - 2 * i_nak) * (CHARGE / CYTOSOL)
        field.potentials[~step & 1, i] -= dt * (i_na + i_k + i_cal + i_naca + i_nak + i_ca)


@vector_kernel
def _advance(field: Field, table: Floats, first_step: int, spans: Indices, currents: Floats) -> None:
    for row in range(len(spans)):
        step, first, last = first_step + row, spans[row, 0], spans[row, 1]
        for run in range(first, last):
            start, stop = np.uint64(field.runs[run, 0]), np.uint64(field.runs[run, 1])
            diffuse(field, step, start, stop)
            _react(field, table, step, start, stop)
        if first < last:
            inject(field, step, first, last, currents)


class TenTusscherPanfilov:
    """It starts as in the Niederer benchmark. The delayed rectifiers are divided by the square of the APD's scale."""

    rest, rest_mv, mv_per_unit = -85.23, -85.23, 1.0
    start: tuple[float, ...] = (
        *(0.00172, 0.7444, 0.7045, 0.00621, 0.4712, 0.0095, 2.42e-8, 0.999998, 3.373e-5, 0.7888, 0.9755),
        *(0.9953, 0.9073, 0.000126, 3.64, 0.00036, 8.604, 136.89),
    )
    dtype: type = np.float64
    stiffness_per_ms = 20.0
    dt_ms, stimulus_per_ms, cycle_ms, beats = 0.02, 70.0, 600.0, 1

    def advance(self, field: Field, step: int, spans: Indices, currents: Floats) -> None:
        _advance(field, t.table(field.dt_ms), step, spans, currents)
