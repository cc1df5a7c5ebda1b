"""Unipolar electrograms whose steepest downslopes are at known times."""

import numpy as np

ROW, COLUMN = np.divmod(np.arange(64), 8)
SINUS_MS = 2.3 * ROW + 1.2 * COLUMN
FOCAL_MS = 42 * np.hypot(ROW - 6, COLUMN - 5) / np.hypot(6, 5)
CYCLE_S = 0.3003


def starts_s(count):
    return 0.1 + CYCLE_S * np.arange(count)


def electrograms(maps_ms, rate_hz=2000, pulses_s=(), noise_mv=0.03):
    """A beat for each map at `starts_s`, with its T wave. A pulse is 2 ms long, and leaves a decay."""
    random = np.random.default_rng(0)
    time_ms = np.arange(round((0.1 + CYCLE_S * len(maps_ms)) * rate_hz))[:, None] * 1000 / rate_hz
    samples = random.normal(0, noise_mv, (len(time_ms), 64)) + random.uniform(-50, 50, 64)
    heights_mv, artefacts_mv = random.uniform(3, 8, 64), random.uniform(10, 40, 64) * random.choice([-1, 1], 64)
    for start_s, map_ms in zip(starts_s(len(maps_ms)), maps_ms, strict=True):
        near = np.abs(time_ms[:, 0] - 1000 * start_s - 100) < 150
        since = time_ms[near] - 1000 * start_s - map_ms
        samples[near] += heights_mv * (0.3 * np.exp(-(((since - 130) / 25) ** 2)) - since / 2 * np.exp(-(since**2) / 8))
    for pulse_s in pulses_s:
        since = time_ms - 1000 * pulse_s
        samples += artefacts_mv * np.where(since < 2, since >= 0, 0.2 * np.exp(-np.abs(since - 2) / 4))
    return samples
