"""Heart rate variability, from normal-to-normal (NN) intervals."""

import math
from typing import Any

import numpy as np

from cardioloop.ecg.statistics.table import LABELS, BeatTable
from cardioloop.species import Species
from cardioloop.stream import Floats

BAND_CYCLES = {"vlf": 0.8, "lf": 4.8, "hf": 9.0}
"""A band's segment, in cycles of its lower edge: 267, 120 and 60 s in a human."""
SEGMENTS_AT_ONCE = 96
ROUNDING_MS = 0.002
"""Keeps a difference of exactly x, which a sample grid makes common, out of pNNx."""


def normal_intervals(beats: BeatTable) -> Floats:
    """The RR of each beat where it and the beat before are both normal and usable, otherwise NaN."""
    normal = beats.usable & (beats.labels == LABELS.index("normal"))
    both = np.zeros(len(beats), bool)
    both[1:] = normal[1:] & normal[:-1]
    return np.where(both, beats.usable_rr_ms(), np.nan)


def hrv(nn_ms: Floats, species: Species | None) -> dict[str, Any]:
    """A NaN breaks the series: no difference or spectrum spans it. pNNx and the bands need the species."""
    valid = np.isfinite(nn_ms)
    paired = valid[1:] & valid[:-1]
    sdnn_ms, sd2_ms = _sd(nn_ms[valid]), _sd((nn_ms[1:] + nn_ms[:-1])[paired] / math.sqrt(2))
    steps = np.diff(nn_ms)[paired]
    scale = species.hrv if species else None
    edges_hz = scale.edges_hz if scale else ()
    bands = {name: [low, high] for name, low, high in zip(BAND_CYCLES, edges_hz, edges_hz[1:], strict=False)}
    powers = {name: _band_power(nn_ms, low, high, BAND_CYCLES[name]) for name, (low, high) in bands.items()}
    lf, hf = powers.get("lf"), powers.get("hf")
    return {
        "nn_count": int(valid.sum()),
        "mean_nn_ms": float(nn_ms[valid].mean()) if valid.any() else None,
        "sdnn_ms": sdnn_ms,
        "rmssd_ms": math.sqrt(np.mean(steps**2)) if len(steps) else None,
        "pnn_threshold_ms": scale.pnn_ms if scale else None,
        "pnn_percent": float(100 * np.mean(abs(steps) > scale.pnn_ms + ROUNDING_MS)) if scale and len(steps) else None,
        "sd1_ms": _sd(steps / math.sqrt(2)),
        "sd2_ms": sd2_ms,
        **{f"{name}_ms2": powers.get(name) for name in BAND_CYCLES},
        # Below the rounding of the intervals, the ratio would be one of arithmetic errors.
        "lf_hf": lf / hf if lf is not None and hf is not None and hf > ROUNDING_MS**2 else None,
        "bands_hz": bands or None,
    }


def _sd(values: Floats) -> float | None:
    return float(values.std(ddof=1)) if len(values) > 1 else None


def _band_power(nn_ms: Floats, low_hz: float, high_hz: float, cycles: float) -> float | None:
    """Welch's mean over unbroken segments, taken beat by beat, since interpolation would damp the HF band."""
    valid = np.isfinite(nn_ms)
    if not valid.any():
        return None
    mean_s = nn_ms[valid].mean() / 1e3
    if low_hz * mean_s >= 0.5:
        return None  # The heart beats too slowly to carry this band.
    length = max(round(cycles / low_hz / mean_s), 8)
    runs = np.flatnonzero(np.diff(valid, prepend=False, append=False)).reshape(-1, 2)
    spaced = [
        np.linspace(first, end - length, math.ceil(2 * (end - first - length) / length) + 1).astype(int)
        for first, end in runs[runs[:, 1] - runs[:, 0] >= length]
    ]
    if not spaced:
        return None
    starts = np.concatenate(spaced)
    total = sum(
        _summed_power(nn_ms[starts[at : at + SEGMENTS_AT_ONCE, None] + np.arange(length)], low_hz, high_hz)
        for at in range(0, len(starts), SEGMENTS_AT_ONCE)
    )
    return total / len(starts)


def _summed_power(segments: Floats, low_hz: float, high_hz: float) -> float:
    length = segments.shape[1]
    ramp, window = np.arange(length) - (length - 1) / 2, np.hanning(length + 1)[:-1]
    means = segments.mean(axis=1, keepdims=True)
    slopes = (segments * ramp).sum(axis=1, keepdims=True) / (ramp**2).sum()
    power = abs(np.fft.rfft((segments - means - slopes * ramp) * window)) ** 2 * 2 / (length * (window**2).sum())
    # Bin k is k cycles in the segment's own duration. Each counts by the share of it that lies in the band.
    bins, duration_s = np.arange(power.shape[1]), means * length / 1e3
    top = np.minimum(high_hz * duration_s, length / 2)
    shares = np.minimum(bins + 0.5, top) - np.maximum(bins - 0.5, low_hz * duration_s)
    return float((power * np.maximum(shares, 0)).sum())
