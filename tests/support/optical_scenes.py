"""Small camera movies whose truth is arithmetic, for tests of `cardioloop optical`."""

import numpy as np

SIDE = 24
DARK_COLUMNS = 3
"""At the left, which show no tissue."""


def paced(apds_ms=(100,), cycle_ms=200, frames=1300, rate_hz=1000, delay_ms=0, side=SIDE):
    """A plane wave that gains a column each millisecond. Each beat rises in 4 ms and falls as a half cosine."""
    since_ms = np.arange(frames)[:, None] * 1000 / rate_hz - 40 - delay_ms - np.arange(side)
    beat, age_ms = np.divmod(since_ms + 2, cycle_ms)
    apd_ms = np.take(apds_ms, beat.astype(int), mode="wrap")
    # The fall takes 40 ms, and is 80% done after 28.2 ms of them.
    fall = 0.5 + 0.5 * np.cos(np.pi * np.clip((age_ms - 2 - apd_ms + 28.2) / 40, 0, 1))
    return _filmed(np.where(beat < 0, 0, np.minimum(age_ms / 4, fall))[:, None, :].repeat(side, axis=1))


def rotor(hz=8.0, core=(10.5, 14.5), frames=1000, side=SIDE):
    rows, columns = np.indices((side, side)) - np.reshape(core, (2, 1, 1))
    angle = np.arctan2(rows, columns) + np.hypot(rows, columns) * 5 / side
    return _filmed(0.5 + 0.5 * np.cos(2 * np.pi * hz * np.arange(frames)[:, None, None] / 1000 - angle))


def _filmed(signal):
    counts = 20_000 + 1000 * signal + np.random.default_rng(0).normal(0, 8, signal.shape)
    counts[:, :, :DARK_COLUMNS] = 100
    return counts.astype(np.uint16)
