"""Arrays with their truth: the virtual heart's, and a second generator's that draws every property at random."""

from dataclasses import dataclass

import numpy as np

from cardioloop.array.analyser import ArrayAnalyser
from cardioloop.array.settings import ArraySettings
from cardioloop.stream import Channel, Signal
from cardioloop.virtual.his.heart import HisHeart

ROW, COLUMN = np.divmod(np.arange(64), 8)
SHAPES = (
    lambda u: -u * np.exp(0.5 - u * u / 2),
    lambda u: (1 - u * u) * np.exp(-u * u / 2),
    lambda u: np.exp(-u * u / 2),
    lambda u: np.sin(1.8 * u) * np.exp(-u * u / 3),
)


@dataclass
class Array:
    """Samples × 64, and the truth about them."""

    samples: np.ndarray
    rate_hz: float
    his_s: np.ndarray
    bundle: set
    broken: set
    ah_ms: float
    hv_ms: float

    @property
    def last_rate_hz(self):
        """Over the intervals that end in the last 3 s."""
        return 1 / np.diff(self.his_s)[self.his_s[1:] > len(self.samples) / self.rate_hz - 3].mean()


def rig_array(seed, seconds=8.0, vf_from_s=np.inf, bundle=True):
    heart = HisHeart(seed=seed, bundle=bundle, rhythm="sinus" if vf_from_s else "vf")
    samples, truth = heart.advance(int(min(seconds, vf_from_s or seconds) * heart.rate_hz))
    if 0 < vf_from_s < seconds:
        heart.change(rhythm="vf")
        more, later = heart.advance(int(seconds * heart.rate_hz) - len(samples))
        samples, truth = np.concatenate([samples, more]), truth + later
    his_s = np.array([event.sample for event in truth if event.kind == "true-his"]) / heart.rate_hz
    return Array(samples[:, :64].copy(), heart.rate_hz, his_s, set(heart.bundle_channels), set(), np.nan, np.nan)


def draw_array(seed, seconds=8.0, vf_from_s=np.inf, bundle=True, rate_hz=None):
    random = np.random.default_rng(seed)
    between = random.uniform
    rate_hz = rate_hz or float(random.choice([1000, 2000, 4096, 4096, 5000, 10000]))
    samples = np.zeros((int(seconds * rate_hz), 64))

    def spread(low, high):
        return float(np.exp(between(np.log(low), np.log(high))))

    def axes():
        angle = between(0, 2 * np.pi)
        x, y = COLUMN - 3.5, ROW - 3.5
        return x * np.cos(angle) + y * np.sin(angle), y * np.cos(angle) - x * np.sin(angle)

    def add(times_s, sizes, delays_ms, width_ms, shape=None):
        shape, sign = shape or SHAPES[random.integers(4)], random.choice([-1, 1])
        reach = (5 * width_ms + abs(delays_ms).max()) / 1000
        for at in times_s:
            span = np.arange(max(int((at - reach) * rate_hz), 0), min(int((at + reach) * rate_hz), len(samples)))
            wave = shape(((span[:, None] / rate_hz - at) * 1000 - delays_ms) / width_ms)
            samples[span] += sign * between(0.88, 1.12) * sizes * wave

    def chamber(times_s, size, width_ms):
        along, _ = axes()
        style = random.integers(4)
        if style in (0, 3):  # Far field.
            add(times_s, size * (1 + between(0, 0.1) * along), along * between(0, 0.3), width_ms * between(1.5, 3))
        if style == 1:  # Sharp, and travelling over the whole grid.
            add(times_s, size * (1 + between(0, 0.12) * along), along * between(0.3, 1.3), width_ms)
        if style >= 2:  # Sharp, under one side of the grid.
            sizes = size / (1 + np.exp((between(0.5, 2.5) - along) / between(0.5, 1.2)))
            add(times_s, sizes, axes()[0] * between(0.3, 1.0), width_ms)

    scale = random.choice([0.7, 1, 1, 1, 1.4, 2.6])
    cycle_s, ah_ms, hv_ms = scale * between(0.24, 0.36), scale * between(30, 60), scale * between(20, 35)
    his_s = between(0.1, 0.3) + np.cumsum(
        cycle_s * (1 + between(0, 0.02) * random.normal(size=int(seconds / cycle_s) + 2))
    )
    his_s = his_s[his_s < seconds - 0.02]
    along, across = axes()
    across, breadth = across - between(-2, 2), between(0.45, 1.1)
    sizes = np.exp(-0.5 * (across / breadth) ** 2) / (1 + np.exp(2 * (abs(along) - between(2.5, 7))))
    his_ms = max(spread(0.4, 1.3) * scale**0.5, 700 / rate_hz)
    add(his_s, sizes * bundle, along * between(0.1, 0.8), his_ms)
    sinus = his_s[his_s < vf_from_s]
    atrial = his_s if random.random() < 0.6 else sinus
    chamber(atrial - (ah_ms + random.normal(0, 0.3, len(atrial))) / 1000, spread(0.5, 5), his_ms * between(1, 2))
    ventricle, ventricle_ms = spread(0.7, 10), max(his_ms * between(1.3, 2.2), 1.2)
    chamber(sinus + hv_ms / 1000, ventricle, min(ventricle_ms, hv_ms / 10))
    add(sinus + 0.45 * cycle_s, np.full(64, ventricle * between(0, 0.2)), np.zeros(64), 18 * scale, SHAPES[2])
    time_s = np.arange(len(samples))[:, None] / rate_hz
    if vf_from_s < seconds:
        vf_hz = between(9, 16) / scale
        if random.random() < 0.6:
            for at in vf_from_s + np.cumsum(between(0.6, 1.4, int(seconds * vf_hz * 1.2)) / vf_hz):
                delays_ms = axes()[0] * between(0.5, 2)
                add(
                    [at], np.full(64, ventricle * between(0.2, 0.6)), delays_ms, ventricle_ms * between(1, 2), SHAPES[0]
                )
        for _ in range(3):
            phase = 2 * np.pi * vf_hz * between(0.8, 1.3) * time_s + np.sin(between(1, 5) * time_s)
            samples += (time_s >= vf_from_s) * 0.2 * ventricle * np.sin(phase + axes()[0] * between(0.1, 0.6))
    noise = spread(0.02, 0.14)
    samples *= 1 + between(0, 0.1) * random.normal(size=64)
    samples += between(0, 0.5) * between(0.7, 1.3, 64) * np.sin(2 * np.pi * random.choice([50, 60]) * time_s)
    samples += noise * random.standard_normal(samples.shape) + random.normal(size=64) + np.sin(2 * time_s)
    broken = random.choice(64, random.integers(6), replace=False)
    for at in broken:
        samples[:, at] = random.choice([0, 0.2, 8, 20]) * noise * random.standard_normal(len(samples))
    on_bundle = set(np.flatnonzero(sizes > 0.5 * sizes.max()).tolist()) - set(broken.tolist())
    unit = random.choice([1e-3, 1, 1e3])
    return Array(samples * unit, rate_hz, his_s, on_bundle if bundle else set(), set(broken.tolist()), ah_ms, hv_ms)


def grid_analyser(rate_hz: float, **settings) -> ArrayAnalyser:
    signal = Signal(rate_hz, tuple(Channel(f"e{at}") for at in range(64)))
    return ArrayAnalyser(signal, "auto", ArraySettings(**settings))


def times_s(events, rate_hz: float, site="his") -> np.ndarray:
    return np.array([e.sample / rate_hz for e in events if e.kind == "activation" and e.site == site])


def matched(found_s, true_s, within_s=0.01) -> int:
    """The number of true activations that have one found beside them."""
    return int((abs(found_s[:, None] - true_s).min(axis=0) <= within_s).sum()) if len(found_s) else 0
