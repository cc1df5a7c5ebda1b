"""Changes of duration from beat to beat. Durations are pixels × beats."""

import numpy as np

from cardioloop.optical.activation import mean, median
from cardioloop.optical.results import Times

SMALL_CHANGE = 0.015
LARGE_CHANGE = 0.12


def alternans(durations: Times) -> Times:
    """Even beats minus odd ones. Each is set against the mean of its two neighbours, so a trend is no alternans."""
    plain = mean(durations[:, ::2]) - mean(durations[:, 1::2])
    excess = durations[:, 1:-1] - (durations[:, :-2] + durations[:, 2:]) / 2
    level = mean(excess * (-1) ** np.arange(1, durations.shape[1] - 1))
    return np.where(np.isnan(level), plain, level)


def durations_vary(durations: Times, irregular: bool) -> bool:
    """Whether the beats have no one shape to be averaged. A small change counts only if it has a cause."""
    change = durations / median(durations)[:, None] - 1
    # Discordant alternans would cancel in a median over pixels.
    change *= np.where(alternans(durations) < 0, -1, 1)[:, None] if _steady_pattern(durations) else 1
    by_beat = median(change, axis=0)
    steps = np.diff(by_beat[np.isfinite(by_beat)])
    alternating = len(steps) >= 3 and np.mean(steps[1:] * steps[:-1] < 0) > 0.85
    size = np.abs(steps).mean() / 2 if len(steps) else 0.0
    return bool(size > (SMALL_CHANGE if alternating or irregular else LARGE_CHANGE))


def _steady_pattern(durations: Times) -> bool:
    """Whether the earlier and the later beats agree, pixel by pixel, on which are the long ones."""
    half = 2 * (durations.shape[1] // 4)
    agreement = np.sign(alternans(durations[:, :half]) * alternans(durations[:, half:]))
    return bool(mean(agreement) > 0.7)
