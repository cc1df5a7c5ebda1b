"""What the optical report needs to show any point's trace and spectrum, packed to a bounded size."""

import base64
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from cardioloop.optical import OpticalMaps
from cardioloop.reports.optical.sheets import Map, Values

MOST_CELLS = 4096
"""Pixels share a cell's traces once there are more of them than this."""
MOST_VALUES = 1 << 16
RANGES = {"trace": (-0.4, 1.4), "beat": (-0.4, 1.4), "spectrum": (0.0, 1.0)}
NO_VALUE = 255


def probe_data(maps: OpticalMaps, shown: Sequence[Map]) -> dict[str, Any]:
    channels = {maps.settings.signal: maps, **({"calcium": maps.second} if maps.second else {})}
    tissue = np.logical_or.reduce([channel.mask for channel in channels.values()])
    side = max(1, math.ceil(math.sqrt(tissue.sum() * len(channels) / MOST_CELLS)))
    used = _sums(tissue, side) > 0
    stride = math.ceil(math.sqrt(tissue.size / MOST_VALUES))
    rows, columns = np.nonzero(tissue)
    middle = np.argmin(np.hypot(rows - rows.mean(), columns - columns.mean()))
    return {
        "shape": tissue.shape,
        "side": side,
        "stride": stride,
        "start": [int(rows[middle]), int(columns[middle])],
        "tissue": _packed(np.packbits(tissue)),
        "cells": _packed(np.where(used, used.cumsum().reshape(used.shape) - 1, -1).astype("<i4")),
        "values": [
            {"title": each.title, "unit": each.unit, "data": _packed(each.values[::stride, ::stride].astype("<f4"))}
            for each in shown
        ],
        "curves": {
            kind: [_curve(kind, name, channel, side, used) for name, channel in channels.items()] for kind in RANGES
        },
    }


def _curve(kind: str, name: str, maps: OpticalMaps, side: int, used: Values) -> dict[str, Any]:
    x = {"trace": maps.traces.trace_s, "beat": maps.traces.beat_ms, "spectrum": maps.traces.spectrum_hz}[kind]
    low, high = RANGES[kind]
    levels = np.empty((int(used.sum()), len(x)), np.uint8)
    for index, field in enumerate(getattr(maps.traces, kind)[: len(x)]):
        known = maps.mask & np.isfinite(field)
        total, count = _sums(np.where(known, field, 0), side)[used], _sums(known, side)[used]
        shares = np.clip((total / np.maximum(count, 1) - low) / (high - low), 0, 1)
        levels[:, index] = np.where(count > 0, np.rint(shares * (NO_VALUE - 1)), NO_VALUE)
    return {"name": name, "x": np.round(x, 4).tolist(), "low": low, "high": high, "data": _packed(levels)}


def _sums(field: Values, side: int) -> Values:
    """Over squares of `side` pixels."""
    rows, columns = (math.ceil(length / side) for length in field.shape)
    padded = np.zeros((rows * side, columns * side), np.float32)
    padded[: field.shape[0], : field.shape[1]] = field
    return np.asarray(sum(padded[row::side, column::side] for row in range(side) for column in range(side)))


def _packed(array: Values) -> str:
    return base64.b64encode(array.tobytes()).decode()
