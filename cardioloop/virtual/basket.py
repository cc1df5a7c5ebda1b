"""A basket of 64 unipolar electrodes inside the left ventricle of the His rig's heart."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from pydantic import Field

from cardioloop.events import Event
from cardioloop.pacing.pulses import Pulse
from cardioloop.settings import Settings
from cardioloop.species import SPECIES, find_species
from cardioloop.stream import Floats
from cardioloop.virtual.his.anatomy import PLACES_MM
from cardioloop.virtual.his.electrograms import TAIL_MS, front
from cardioloop.virtual.his.truth import Spread
from cardioloop.virtual.settings import Millivolts
from cardioloop.virtual.truth import hand_over

SPLINES = RINGS = 8
CHANNELS = tuple(f"{spline}{ring + 1}" for spline in "ABCDEFGH" for ring in range(RINGS))
"""Spline by spline, each from the apex to the base. Spline A lies on the septum."""
TOTAL_MS = {"sinus": 25.0, "paced": 42.0, "vt": 48.0}
"""In a rabbit. The first two are the published figures."""
LEAD_MS = 6.0
"""From the start of the QRS complex until the first electrode is reached."""
_BREAKTHROUGHS = ((0.0, 3.0), (2.7, 2.0), (5.3, 2.0))
_WIRES = (4.0, 0.5)
"""Splines and rings."""


class BasketSettings(Settings):
    noise_mv: Millivolts = 0.05
    """The RMS of white noise on a sound electrode."""
    hum_mv: Millivolts = 0.05
    hum_hz: float = Field(50.0, gt=0, le=400)
    broken_electrodes: int = Field(3, ge=0, le=16, strict=True)
    """In turn they are flat, noisy, and full of hum."""


@dataclass(frozen=True, slots=True)
class TrueMap(Event):
    """When the tissue under each electrode was activated, after this sample. None where a front of VF did not reach."""

    kind: ClassVar[str] = "true-map"
    spread: Spread
    times_ms: list[float | None]
    broken_channels: list[int]


def _place_mm(spline: Floats | float, ring: Floats | float) -> Floats:
    """On an ellipsoid the size of a rabbit's cavity, which is open at the base."""
    around, up = 2 * np.pi * np.asarray(spline) / SPLINES, 0.3 + 0.23 * np.asarray(ring)
    return np.stack([7 * np.sin(up) * np.cos(around), 7 * np.sin(up) * np.sin(around), -14 * np.cos(up)], axis=-1)


_PLACES_MM = _place_mm(*np.divmod(np.arange(len(CHANNELS), dtype=float), RINGS))


def _reach(*foci: tuple[float, float]) -> Floats:
    """From 0 at the electrode that fronts from these splines and rings reach first, to 1 at the last."""
    path_mm = np.min([np.linalg.norm(_PLACES_MM - _place_mm(*focus), axis=1) for focus in foci], axis=0)
    return np.asarray((path_mm - path_mm.min()) / np.ptp(path_mm))


class Basket:
    """It is told what the heart does, at its own sample numbers. Its output does not depend on the size of blocks."""

    def __init__(
        self, species: str = "rabbit", rate_hz: float = 4096.0, seed: int = 0, settings: BasketSettings | None = None
    ) -> None:
        self.rate_hz, self.sample = rate_hz, 0
        self._settings = settings = settings or BasketSettings()
        self._species = find_species(species) or SPECIES["rabbit"]
        self._scale = self._species.qrs_ms / SPECIES["rabbit"].qrs_ms
        anatomy, self._beats, self._noise = np.random.default_rng(seed).spawn(3)
        count = len(CHANNELS)
        # The left bundle branch breaks through on the septum, and at both papillary muscles.
        self._purkinje = [(s + anatomy.uniform(-0.3, 0.3), r + anatomy.uniform(-0.5, 0.5)) for s, r in _BREAKTHROUGHS]
        self._vt_focus = anatomy.uniform(2, 6), anatomy.uniform(4, 7)
        self._heights_mv = anatomy.uniform(4, 8, count)
        self._artefact_mv_per_ma = anatomy.uniform(3, 6, count)
        self._hum_mv = settings.hum_mv * anatomy.uniform(0.7, 1, count)
        self._noise_mv = settings.noise_mv * anatomy.uniform(0.9, 1.1, count)
        broken = anatomy.permutation(count)[: settings.broken_electrodes]
        self.broken: list[int] = sorted(broken.tolist())
        flat, noisy, humming = (broken[turn::3] for turn in range(3))
        self._heights_mv[broken] = self._artefact_mv_per_ma[flat] = self._hum_mv[flat] = 0
        self._noise_mv[flat], self._noise_mv[noisy], self._hum_mv[humming] = 0.001, 3.0, 15.0
        self._pictures: list[tuple[int, Floats]] = []
        self._truth: list[Event] = []

    def activate(self, sample: float, spread: Spread, electrode: int | None = None) -> None:
        """A front sets out. `electrode` is the one of the His grid that paced it, or None for the ventricular wires."""
        random, first, count = self._beats, math.floor(sample), len(CHANNELS)
        heights_mv = self._heights_mv * random.uniform(0.95, 1.05)
        if spread == "vf":
            cycle_ms = 1e3 / self._species.vf_hz
            reach = _reach(*((random.uniform(0, SPLINES), random.uniform(0, RINGS)) for _ in range(2)))
            after_ms = cycle_ms * (0.1 + 0.7 * reach + random.uniform(0, 0.2, count))
            reached = random.random(count) > 0.15
            heights_mv *= reached * random.uniform(0.25, 0.7, count)
            width_ms = 2.5 * self._scale
        else:
            reach, reached = _reach(*self._foci(spread, electrode)), np.ones(count, bool)
            after_ms = self._scale * (LEAD_MS + TOTAL_MS[spread] * reach + random.normal(0, 0.1, count))
            width_ms = (1.3 if spread == "sinus" else 1.8) * self._scale
        after_ms += (sample - first) * 1e3 / self.rate_hz
        time_ms = self._time_ms(after_ms.max() + 16 * width_ms)
        # The front as it passes, and the slower wave of the tissue further off, which eases in from the start.
        far = front(time_ms, after_ms, 4 * width_ms) * np.minimum(time_ms / (LEAD_MS * self._scale), 1)[:, None]
        self._pictures.append((first, heights_mv * (0.7 * front(time_ms, after_ms, width_ms) + 0.4 * far)))
        times_ms = [round(float(ms), 3) if hit else None for ms, hit in zip(after_ms, reached, strict=True)]
        self._truth.append(TrueMap(first, spread, times_ms, self.broken))

    def stimulate(self, sample: float, pulse: Pulse) -> None:
        """A pulse's artefact, averaged over each sample, and then the decay of the polarisation."""
        first, step_ms = math.floor(sample), 1e3 / self.rate_hz
        edges_ms = self._time_ms(pulse.duration_ms + 7 * TAIL_MS) - (sample - first) * step_ms
        area = np.clip(edges_ms, 0, pulse.width_ms)
        if pulse.shape == "biphasic":
            area -= np.clip(edges_ms - pulse.width_ms - pulse.gap_ms, 0, pulse.width_ms)
        area += 0.05 * TAIL_MS * np.expm1(-np.maximum(edges_ms - pulse.duration_ms, 0) / TAIL_MS)
        self._pictures.append((first, np.outer(np.diff(area) / step_ms, self._artefact_mv_per_ma * pulse.amplitude_ma)))

    def advance(self, count: int) -> tuple[Floats, list[Event]]:
        """The next `count` samples × channels in millivolts, and their truth."""
        first, end = self.sample, self.sample + count
        millivolts = self._noise.standard_normal((count, len(CHANNELS))) * self._noise_mv
        hum = np.sin(2 * np.pi * self._settings.hum_hz * np.arange(first, end) / self.rate_hz)
        millivolts += np.outer(hum, self._hum_mv)
        for origin, picture in self._pictures:
            start, stop = max(first, origin), min(end, origin + len(picture))
            if start < stop:
                millivolts[start - first : stop - first] += picture[start - origin : stop - origin]
        self._pictures = [(origin, picture) for origin, picture in self._pictures if origin + len(picture) > end]
        self.sample = end
        return millivolts, hand_over(self._truth, end)

    def _foci(self, spread: Spread, electrode: int | None) -> list[tuple[float, float]]:
        if spread != "paced":
            return self._purkinje if spread == "sinus" else [self._vt_focus]
        if electrode is None:
            return [_WIRES]
        down_mm, across_mm = PLACES_MM[electrode]
        return [(across_mm / 5, RINGS - 1 - down_mm / 3)]  # The grid lies at the top of the septum.

    def _time_ms(self, duration_ms: float) -> Floats:
        return np.arange(math.ceil(duration_ms * self.rate_hz / 1e3) + 2, dtype=np.float64) * (1e3 / self.rate_hz)
