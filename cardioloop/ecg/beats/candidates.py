"""Bursts of energy in a species' QRS band. This is the only work done on every sample."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.signal import butter, iirnotch

from cardioloop.ecg.filters import MAINS_HZ, samples_in, speed
from cardioloop.ecg.kernel import kernel
from cardioloop.species import Species
from cardioloop.stream import Floats

Records = NDArray[Any]

# For a human. Other species are scaled by their refractory period.
WORKING_HZ = 120.0
BAND_HZ = (6.0, 24.0)
DELAY_MS = 22.0
INTEGRATION_MS = 90.0
HOLD_MS = 170.0
NOTCH_WIDTH_HZ = 4.0
LONGEST_SPIKE_MS = 4.5

AT, KNOWN, HEIGHT, SHARPNESS, FLOOR = range(5)
"""A candidate's columns: its centre, the sample that showed it, its RMS, its mean frequency, and the RMS around it."""

RING = 512
FLOOR_POINTS = 24
SPIKE_RATIO = 3.01
"""Not a whole number, so that no ratio of converter counts lies on it."""

FRONT = np.dtype(
    [(name, "i8") for name in ("step", "spike", "width", "hold", "delay", "first", "next", "count", "top_at")]
    + [(name, "f8") for name in ("offset", "energy", "top")]
    + [("sections", "f8", (4, 5)), ("memory", "f8", (4, 2)), ("band", "f8", (RING,)), ("envelope", "f8", (RING,))],
    align=True,
)


def spike_samples(rate_hz: float, species: Species) -> int:
    """The longest deflection that is too brief to be the heart's, or 0 if the rate is too low to tell."""
    return int(min(LONGEST_SPIKE_MS, species.qrs_ms / 10) * rate_hz / 1000 + 0.4) if rate_hz >= 200 else 0


@lru_cache(maxsize=64)
def front_end(rate_hz: float, species: Species) -> Records:
    """The filters at rest. Copy them before use."""
    scale = speed(species)
    step = max(1, int(rate_hz / (WORKING_HZ * scale)))
    working_hz = rate_hz / step
    high_hz = min(BAND_HZ[1] * scale, 0.4 * working_hz)
    sections = list(butter(2, (min(BAND_HZ[0] * scale, high_hz / 3), high_hz), "bandpass", fs=working_hz, output="sos"))
    for mains_hz in MAINS_HZ:
        alias_hz = min(abs(mains_hz - working_hz * round(mains_hz / working_hz)), 0.499 * working_hz)
        notch = iirnotch(alias_hz, alias_hz / NOTCH_WIDTH_HZ, working_hz) if alias_hz > 1 else ([1, 0, 0], [1, 0, 0])
        sections.append(np.concatenate(notch))
    front = np.zeros(1, FRONT)
    front["sections"] = np.delete(sections, 3, axis=1)
    front["step"], front["spike"] = step, spike_samples(rate_hz, species)
    front["width"] = width = max(2, samples_in(INTEGRATION_MS / scale, working_hz))
    front["hold"] = max(2, samples_in(HOLD_MS / scale, working_hz))
    front["delay"] = round(DELAY_MS / scale * rate_hz / 1000 + (width - 2) * step / 2)
    return front


@kernel
def without_spike(before2: float, before: float, value: float, after: float, after2: float) -> float:
    """A sample that leaps away from level neighbours on both sides is a pacing spike, and is replaced."""
    leap = max(value - max(before, after), min(before, after) - value)
    return 0.5 * (before + after) if leap > SPIKE_RATIO * max(abs(before - before2), abs(after - after2)) else value


@kernel
def clean(raw: Floats, start: int, end: int, spike: int) -> Floats:
    """`raw[start:end]` without pacing spikes."""
    out = raw[start:end].copy()
    low, high = max(start, 2 * spike), min(end, len(raw) - 2 * spike)
    if spike and low < high:
        # Views that all start at 0 let the compiler use vector instructions.
        a, b, c, d, e = (
            raw[low - 2 * spike :],
            raw[low - spike :],
            raw[low:],
            raw[low + spike :],
            raw[low + 2 * spike :],
        )
        inner = out[low - start :]
        for i in range(high - low):
            inner[i] = without_spike(a[i], b[i], c[i], d[i], e[i])
    return out


@kernel
def _describe(front: Any, count: int, row: Floats) -> None:
    top = front.top_at
    slope = 0.0
    for k in range(top - front.width + 1, top + 1):
        slope += (front.band[k & (RING - 1)] - front.band[(k - 1) & (RING - 1)]) ** 2
    # The mean of the quieter part of the last second or so: the background, without the beats.
    stride = max(1, min(front.hold // 3, count // FLOOR_POINTS))
    points = min(FLOOR_POINTS, count)
    mean = quiet = quiet_points = 0.0
    for k in range(points):
        mean += front.envelope[(count - 1 - k * stride) & (RING - 1)]
    mean /= points
    for k in range(points):
        value = front.envelope[(count - 1 - k * stride) & (RING - 1)]
        quiet += value if value <= mean else 0.0
        quiet_points += 1.0 if value <= mean else 0.0
    row[AT] = front.first + top * front.step - front.delay
    row[KNOWN] = front.first + count * front.step + 2 * front.spike
    row[HEIGHT] = front.top
    row[SHARPNESS] = np.sqrt(slope) / front.top
    row[FLOOR] = max(quiet / max(quiet_points, 1.0), 1e-3 * front.top)


@kernel
def find_candidates(fronts: Records, raw: Floats, base: int, last: bool) -> Floats:
    """Go on through `raw`, an unbroken run that starts at sample `base`. With `last`, the run ends here."""
    front = fronts[0]
    step, width, hold, start = front.step, front.width, front.hold, front.next - base
    steps = max(0, (len(raw) - start - (0 if last else 2 * front.spike)) // step)
    lead = clean(raw, start, start + steps * step, front.spike)
    if front.count == 0 and steps:
        front.offset = lead[:step].sum()
    # At the end the last level is held, to let a complex that is still in the filters come out.
    total = steps + (hold + width if last and front.count + steps else 0)
    rows = np.empty((total // hold + 1, 5))
    found, count, energy, top, offset = 0, front.count, front.energy, front.top, front.offset
    c, band, envelope = front.sections, front.band, front.envelope
    m = front.memory
    a0, a1, b0, b1, c0, c1, d0, d1 = m[0, 0], m[0, 1], m[1, 0], m[1, 1], m[2, 0], m[2, 1], m[3, 0], m[3, 1]
    previous = envelope[(count - 1) & (RING - 1)]
    for i in range(total):
        x = -offset
        if i < steps:
            for k in range(step):
                x += lead[np.uint64(i * step + k)]
        else:
            x += step * raw[-1]
        y = c[0, 0] * x + a0
        a0, a1 = c[0, 1] * x + a1 - c[0, 3] * y, c[0, 2] * x - c[0, 4] * y
        x = c[1, 0] * y + b0
        b0, b1 = c[1, 1] * y + b1 - c[1, 3] * x, c[1, 2] * y - c[1, 4] * x
        y = c[2, 0] * x + c0
        c0, c1 = c[2, 1] * x + c1 - c[2, 3] * y, c[2, 2] * x - c[2, 4] * y
        x = c[3, 0] * y + d0
        d0, d1 = c[3, 1] * y + d1 - c[3, 3] * x, c[3, 2] * y - c[3, 4] * x
        slot = count & (RING - 1)
        band[slot] = x
        energy += x * x - band[(count - width) & (RING - 1)] ** 2
        if slot == 0:
            # Summing afresh once a lap keeps the rounding error of a huge spike from staying for ever.
            energy = 0.0
            for k in range(width):
                energy += band[(count - k) & (RING - 1)] ** 2
        height = np.sqrt(abs(energy))
        envelope[slot] = height
        if height > top and height > previous:
            top, front.top_at = height, count
        previous = height
        count += 1
        if top > 0 and count - front.top_at > hold:
            front.top = top
            _describe(front, count, rows[found])
            found += 1
            top = 0.0
    m[0, 0], m[0, 1], m[1, 0], m[1, 1], m[2, 0], m[2, 1], m[3, 0], m[3, 1] = a0, a1, b0, b1, c0, c1, d0, d1
    front.next += steps * step
    front.count, front.energy, front.top = count, energy, top
    return rows[:found]
