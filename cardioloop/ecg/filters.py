"""Causal filters, and the factor by which an animal's heart outruns a human's."""

from functools import lru_cache

import numpy as np

from cardioloop.ecg.kernel import kernel
from cardioloop.filtering import sections as design
from cardioloop.species import SPECIES, Species
from cardioloop.stream import Floats

HUMAN = SPECIES["human"]
MAINS_HZ = (50.0, 60.0)
# Narrow, because a rodent's QRS has much of its power near the mains frequency.
NOTCH_Q = 30.0


def speed(species: Species) -> float:
    """1 for a human, 5.7 for a mouse."""
    return HUMAN.refractory_ms / species.refractory_ms


def samples_in(duration_ms: float, rate_hz: float) -> int:
    return max(1, round(duration_ms * rate_hz / 1000))


@lru_cache(maxsize=256)
def band_pass(low_hz: float, high_hz: float, order: int, rate_hz: float) -> Floats:
    """Butterworth sections, then mains notches. A band too high for the sample rate is moved down."""
    high_hz = min(high_hz, 0.42 * rate_hz)
    sections = [design.band_pass(order, min(low_hz, high_hz / 2), high_hz, rate_hz)]
    sections += [design.notch(hz, NOTCH_Q, rate_hz) for hz in MAINS_HZ if hz < 0.49 * rate_hz]
    return np.vstack(sections)


@kernel
def _cascade(samples: Floats, level: float, sections: Floats, state: Floats) -> Floats:
    out = np.empty(len(samples))
    for i in range(len(samples)):
        x = samples[i] - level
        for k in range(len(sections)):
            y = sections[k, 0] * x + state[k, 0]
            state[k, 0] = sections[k, 1] * x - sections[k, 4] * y + state[k, 1]
            state[k, 1] = sections[k, 2] * x - sections[k, 5] * y
            x = y
        out[i] = x
    return out


class Filter:
    """For one unbroken run of samples. It starts from the first one's level, so an offset does not make it ring."""

    def __init__(self, sections: Floats) -> None:
        self._sections = sections
        self._state = np.zeros((len(sections), 2))
        self._level: float | None = None

    def __call__(self, samples: Floats) -> Floats:
        if self._level is None:
            self._level = float(samples[0])
        return _cascade(samples, self._level, self._sections, self._state)


def unbroken_runs(samples: Floats) -> list[tuple[int, int, bool]]:
    """The start and end of each run of samples or of gap, and whether it holds samples."""
    present = np.isfinite(samples)
    if present.all():
        return [(0, len(samples), True)]
    edges = [0, *(np.flatnonzero(present[1:] != present[:-1]) + 1).tolist(), len(samples)]
    return [(edges[i], edges[i + 1], bool(present[edges[i]])) for i in range(len(edges) - 1)]
