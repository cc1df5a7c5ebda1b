"""A stretch of one channel, and its outline: about 1 kHz, with pacing artefacts taken out."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cardioloop.ecg.history import History
from cardioloop.ecg.kernel import kernel
from cardioloop.stream import Floats

OUTLINE_HZ = 1000
ARTEFACT_MS = 4.0
"""The running median removes anything this short, and leaves an edge where it is."""
EDGE_MS = 6.0
BEND_MS = 3.0
MAD_TO_SD = 1.4826


def stride_at(rate_hz: float) -> int:
    """How many samples make one point of the outline."""
    return max(1, int(rate_hz // OUTLINE_HZ))


def spread(values: Floats) -> float:
    """A standard deviation that the beats themselves hardly move."""
    if not len(values):
        return 0.0
    middle = len(values) // 2
    return MAD_TO_SD * float(np.partition(np.abs(values - np.partition(values, middle)[middle]), middle)[middle])


@dataclass(frozen=True)
class Trace:
    """`samples` begin at sample `first`. The other arrays have one point for every `stride` of them."""

    first: int
    rate_hz: float
    stride: int
    samples: Floats
    means: Floats
    outline: Floats
    steps: Floats
    """The outline's mean just after each point less its mean just before. NaN at a gap."""

    @classmethod
    def cut(
        cls, history: History, rate_hz: float, span: tuple[int, int], sign: int, pulses: Iterable[tuple[int, int]]
    ) -> "Trace":
        """The part of the span that is kept, times `sign`. The outline holds its level through known pulses."""
        stride = stride_at(rate_hz)
        first = -(-max(span[0], history.oldest) // stride) * stride
        samples = history.between(first, span[1])
        samples = sign * samples[: len(samples) // stride * stride]
        means = samples.reshape(-1, stride).mean(axis=1) if stride > 1 else samples
        held = means.copy()
        for start, end in pulses:
            if 0 < (at := (start - first) // stride) < len(held) and np.isfinite(held[at - 1]):
                hidden = held[at : (end - first) // stride + 1]
                hidden[np.isfinite(hidden)] = held[at - 1]
        per_ms = rate_hz / stride / 1000
        outline, steps = _outline(held, max(1, round(ARTEFACT_MS * per_ms)), max(2, round(EDGE_MS * per_ms)))
        return cls(first, rate_hz, stride, samples, means, outline, steps)

    def count(self, duration_ms: float) -> int:
        """In samples."""
        return max(1, round(duration_ms * self.rate_hz / 1000))

    def points(self, duration_ms: float) -> int:
        return max(1, round(duration_ms * self.rate_hz / self.stride / 1000))

    def ms(self, samples: float) -> float:
        return 1000 * float(samples) / self.rate_hz

    def unbroken(self, point: int) -> tuple[int, int]:
        """The points around this one that no gap interrupts."""
        gaps = np.flatnonzero(np.isnan(self.means))
        return int(gaps[gaps < point].max(initial=-1)) + 1, int(gaps[gaps > point].min(initial=len(self.means)))

    def noise(self, height: float) -> float:
        """Of one sample, were it white. Judged over milliseconds, since a filter hides it between samples."""
        return max(self._roughness, 1e-4 * height) * float(self.stride**0.5)

    @cached_property
    def clear_step(self) -> float:
        """A step that noise hardly reaches. Hum has no tails, so the second bound lets it come nearer."""
        steps = self.steps[np.isfinite(self.steps)]
        return min(6 * spread(steps), 4 * float(np.quantile(np.abs(steps), 0.8))) if len(steps) else 0.0

    @cached_property
    def _roughness(self) -> float:
        lag = self.points(BEND_MS)
        bends = self.means[: -2 * lag] - 2 * self.means[lag:-lag] + self.means[2 * lag :]
        return spread(bends[np.isfinite(bends)]) / float(np.sqrt(6))


@kernel
def _outline(means: Floats, half: int, width: int) -> tuple[Floats, Floats]:
    outline, steps = np.full(len(means), np.nan), np.full(len(means), np.nan)
    window = np.zeros(2 * half + 1)
    start = 0
    for end in range(len(means) + 1):
        if end < len(means) and not np.isnan(means[end]):
            continue
        for i in range(start, end):
            for k in range(len(window)):  # Mirrored at each end of the run.
                value, place = means[max(end - 1 - abs(end - 1 - start - abs(i - half + k - start)), start)], k
                while place and window[place - 1] > value:
                    window[place] = window[place - 1]
                    place -= 1
                window[place] = value
            outline[i] = window[half]
        for i in range(start + 1, end - 1):
            total = 0.0
            for k in range(width):
                total += outline[min(i + k, end - 1)] - outline[max(i - 1 - k, start)]
            steps[i] = total / width
        start = end + 1
    return outline, steps
