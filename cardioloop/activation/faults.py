"""Which electrodes cannot be believed in a beat, and why."""

import numpy as np
from numpy.typing import NDArray

from cardioloop.activation.slopes import CLEAR, Steepest
from cardioloop.stream import Floats

FLAT, CLIPPED, NOISY, HUM, MISSING = "flat", "clipped", "noisy", "hum", "missing"
UNLIKE, NAMED = "unlike neighbours", "named"
MAINS_HZ = (50, 60)


def find_faults(beat: Floats, around: Floats, steepest: Steepest, noise: Floats, rate_hz: float) -> dict[int, str]:
    """`beat` holds its samples, and `around` the downslopes of a longer stretch. Both are NaN where blanked."""
    beat = beat[~np.isnan(beat).all(axis=1)]
    missing = np.isnan(beat).any(axis=0)
    beat = np.nan_to_num(beat)
    swing = np.ptp(beat, axis=0)
    usual = np.quantile(swing, 0.75)
    flat = (swing <= 0.01 * usual) | ((swing < 0.2 * usual) & (steepest.slope <= CLEAR * noise))
    live = ~(missing | flat)
    noisy = (noise > 3 * np.median(noise[live] if live.any() else noise)) & (steepest.slope < 4 * CLEAR * noise)
    faults = {int(at): HUM if _hums(around[:, at], rate_hz) else NOISY for at in np.flatnonzero(noisy)}
    for fault, found in ((CLIPPED, _clipped(beat, swing, rate_hz)), (FLAT, flat), (MISSING, missing)):
        faults |= dict.fromkeys(np.flatnonzero(found).tolist(), fault)
    return faults


def _clipped(beat: Floats, swing: Floats, rate_hz: float) -> NDArray[np.bool_]:
    """Run into its highest or lowest value at speed, and held there. A rounded top slows down first."""
    held, step = max(round(0.0015 * rate_hz), 3), max(round(0.001 * rate_hz), 1)
    clipped = np.zeros(len(swing), bool)
    for rail in (beat.max(axis=0), beat.min(axis=0)):
        on_rail = beat == rail
        for at in np.flatnonzero((on_rail.sum(axis=0) >= held) & ~on_rail[0] & ~on_rail[-1]):
            first = int(on_rail[:, at].argmax())
            speed = abs(rail[at] - beat[max(first - step - 1, 0), at])
            clipped[at] |= on_rail[first : first + held, at].all() and speed > 0.04 * swing[at]
    return clipped


def _hums(down: Floats, rate_hz: float) -> bool:
    """Whether a sine at the mains' frequency is most of the slope."""
    seen = np.flatnonzero(~np.isnan(down))
    if not len(seen):
        return False
    limit = 2 * np.median(np.abs(down[seen]))
    values = np.clip(down[seen], -limit, limit)
    sines = np.abs(np.exp(2j * np.pi * np.outer(MAINS_HZ, seen) / rate_hz) @ values)
    return bool(2 * sines.max() ** 2 > 0.5 * len(seen) * (values @ values))


def find_unlike(times_ms: Floats, neighbours: NDArray[np.intp]) -> dict[int, str]:
    """Those much earlier or later than every neighbour. A true focus leads by about the time between electrodes."""
    near = times_ms[neighbours]
    steps = np.abs(near - times_ms[:, None])
    if np.isnan(steps).all():
        return {}
    beyond = np.fmax(np.fmin.reduce(near, axis=1) - times_ms, times_ms - np.fmax.reduce(near, axis=1))
    limit_ms = max(10.0, 3 * float(np.quantile(steps[~np.isnan(steps)], 0.75)))
    return dict.fromkeys(np.flatnonzero((beyond > limit_ms) & ((~np.isnan(near)).sum(axis=1) >= 3)).tolist(), UNLIKE)
