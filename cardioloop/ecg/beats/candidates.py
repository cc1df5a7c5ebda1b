"""Bursts of energy in a species' QRS band. This is the only work done on every sample."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cardioloop.ecg.filters import MAINS_HZ, samples_in, speed
from cardioloop.ecg.kernel import kernel
from cardioloop.filtering.mains import seen_at_hz
from cardioloop.filtering.sections import THROUGH, band_pass, notch
from cardioloop.species import Species
from cardioloop.stream import Floats

Records = NDArray[Any]

# For a human. Other species are scaled by their refractory period.
WORKING_HZ = 120.0
BAND_HZ = (7.0, 28.0)
DELAY_MS = 20.0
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
    sections = list(band_pass(2, min(BAND_HZ[0] * scale, high_hz / 3), high_hz, working_hz))
    for mains_hz in MAINS_HZ:
        alias_hz = min(seen_at_hz(mains_hz, working_hz), 0.499 * working_hz)
        sections.append(notch(alias_hz, alias_hz / NOTCH_WIDTH_HZ, working_hz) if alias_hz > 1 else np.array(THROUGH))
    front = np.zeros(1, FRONT)
    front["sections"] = np.delete(sections, 3, axis=1)
    front["step"], front["spike"] = step, spike_samples(rate_hz, species)
    front["width"] = max(2, samples_in(INTEGRATION_MS / scale, working_hz))
    front["hold"] = max(2, samples_in(HOLD_MS / scale, working_hz))
    front["delay"] = round(DELAY_MS / scale * rate_hz / 1000 - (step - 1) / 2)
    return front


@kernel
def without_spike(before2: float, before: float, value: float, after: float, after2: float) -> float:
    """A sample that leaps away from level neighbours on both sides is a pacing spike, and is replaced."""
    leap = max(value - max(before, after), min(before, after) - value)
    return 0.5 * (before + after) if leap > SPIKE_RATIO * max(abs(before - before2), abs(after - after2)) else value


@kernel
def clean(raw: Floats, start: int, end: int, spike: int) -> Floats:
    """`raw[start:end]` without pacing spikes."""
    out = np.empty(end - start)
    low = min(end, max(start, 2 * spike))
    high = max(low, min(end, len(raw) - 2 * spike))
    for i in range(start, low):
        out[i - start] = raw[i]
    for i in range(high, end):
        out[i - start] = raw[i]
    if low < high:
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
    energy = moment = 0.0
    for back in range(front.width):
        value = front.band[(top - back) & (RING - 1)]
        energy += value * value
        moment += back * value * value
    # The mean of the quieter part of the last second or so: the background, without the beats.
    stride = max(1, min(front.hold // 3, count // FLOOR_POINTS))
    points = min(FLOOR_POINTS, count)
    mean = quiet = quiet_points = 0.0
    for k in range(points):
        mean += front.envelope[(count - 1 - k * stride) & (RING - 1)]
    mean /= points
    for k in range(points):
        value = front.envelope[(count - 1 - k * stride) & (RING - 1)]
        quiet += value * (value <= mean)
        quiet_points += value <= mean
    # The top of the RMS is flat. The centre of the energy hardly depends on where the working samples fall.
    row[AT] = front.first + (top - moment / max(energy, 1e-300)) * front.step - front.delay
    row[KNOWN] = front.first + count * front.step + 2 * front.spike
    row[HEIGHT] = max(np.sqrt(energy), 0.1 * front.top)
    row[SHARPNESS] = front.top / row[HEIGHT]
    row[FLOOR] = max(quiet / max(quiet_points, 1.0), 1e-3 * front.top) / row[SHARPNESS]


@kernel
def _summed(lead: Floats, step: int, total: int, held: float) -> Floats:
    """The sum of every `step` samples, made up to `total` sums with a level that is held."""
    sums = np.empty(total)
    steps = len(lead) // step
    for i in range(steps):
        sums[i] = lead[np.uint64(i * step)]
    for k in range(1, step):
        for i in range(steps):
            sums[i] += lead[np.uint64(i * step + k)]
    for i in range(steps, total):
        sums[i] = step * held
    return sums


@kernel
def _band_pass(front: Any, wave: Floats) -> None:
    """In place: two band-pass sections and two notches, spelt out so that their state stays in registers."""
    c, m, offset = front.sections, front.memory, front.offset
    p0, p1, p2, p3, p4 = c[0, 0], c[0, 1], c[0, 2], c[0, 3], c[0, 4]
    q0, q1, q2, q3, q4 = c[1, 0], c[1, 1], c[1, 2], c[1, 3], c[1, 4]
    r0, r1, r2, r3, r4 = c[2, 0], c[2, 1], c[2, 2], c[2, 3], c[2, 4]
    s0, s1, s2, s3, s4 = c[3, 0], c[3, 1], c[3, 2], c[3, 3], c[3, 4]
    a0, a1, b0, b1, c0, c1, d0, d1 = m[0, 0], m[0, 1], m[1, 0], m[1, 1], m[2, 0], m[2, 1], m[3, 0], m[3, 1]
    for i in range(len(wave)):
        x = wave[i] - offset
        y = p0 * x + a0
        a0, a1 = p1 * x + a1 - p3 * y, p2 * x - p4 * y
        x = q0 * y + b0
        b0, b1 = q1 * y + b1 - q3 * x, q2 * y - q4 * x
        y = r0 * x + c0
        c0, c1 = r1 * x + c1 - r3 * y, r2 * x - r4 * y
        x = s0 * y + d0
        d0, d1 = s1 * y + d1 - s3 * x, s2 * y - s4 * x
        wave[i] = x
    m[0, 0], m[0, 1], m[1, 0], m[1, 1], m[2, 0], m[2, 1], m[3, 0], m[3, 1] = a0, a1, b0, b1, c0, c1, d0, d1


@kernel
def _slope(band: Floats, at: int) -> float:
    return float(band[at & (RING - 1)] - band[(at - 1) & (RING - 1)])


@kernel
def _tops(front: Any, wave: Floats) -> Floats:
    """A candidate for each top of the slope's moving RMS that nothing passes for the holding time."""
    width, hold, band, envelope = front.width, front.hold, front.band, front.envelope
    rows = np.empty((len(wave) // hold + 1, 5))
    found, count, energy, top, top_at = 0, front.count, front.energy, front.top, front.top_at
    previous = envelope[(count - 1) & (RING - 1)]
    for x in wave:
        slot = count & (RING - 1)
        band[slot] = x
        energy += _slope(band, count) ** 2 - _slope(band, count - width) ** 2
        if slot == 0:
            # Summing afresh once a lap keeps the rounding error of a huge spike from staying for ever.
            energy = 0.0
            for k in range(width):
                energy += _slope(band, count - k) ** 2
        height = envelope[slot] = np.sqrt(abs(energy))
        higher = height > max(top, previous)
        top_at += higher * (count - top_at)
        top, previous = max(top, higher * height), height
        count += 1
        if count - top_at > hold and top > 0:
            front.top, front.top_at = top, top_at
            _describe(front, count, rows[found])
            found += 1
            top = 0.0
    front.count, front.energy, front.top, front.top_at = count, energy, top, top_at
    return rows[:found]


@kernel
def find_candidates(fronts: Records, raw: Floats, base: int, last: bool) -> Floats:
    """Go on through `raw`, an unbroken run that starts at sample `base`. With `last`, the run ends here."""
    front = fronts[0]
    start = front.next - base
    steps = max(0, (len(raw) - start - (0 if last else 2 * front.spike)) // front.step)
    # At the end the last level is held, to let a complex that is still in the filters come out.
    total = steps + (front.hold + front.width if last and front.count + steps else 0)
    lead = clean(raw, start, start + steps * front.step, front.spike)
    wave = _summed(lead, front.step, total, raw[-1] if len(raw) else 0.0)
    if front.count == 0 and steps:
        front.offset = wave[0]
    front.next += steps * front.step
    _band_pass(front, wave)
    return _tops(front, wave)
