"""The default method: levels and durations from local fits, on a beat with its drift and artefacts taken out."""

from dataclasses import dataclass, field

import numpy as np
from scipy.ndimage import binary_dilation, uniform_filter1d

from cardioloop.action_potentials.drift import Drift
from cardioloop.action_potentials.events import LEVELS
from cardioloop.action_potentials.fits import Fit, falling_through, fit_at
from cardioloop.action_potentials.trace import ARTEFACT_MS, Trace
from cardioloop.action_potentials.upstroke import Upstroke

CREST_MS = (1, 2, 4, 8, 16)
PLATEAU_MS = 20.0
NOTCH_MS, NOTCH_SHARE = 60.0, 0.3
"""A dip this early, in time and as a share of the beat, is the notch of a spike and dome."""
DOME_MS = 150.0
LEAST_BUMP = 0.03
SPIKE_COMES, SPIKE_GOES = 1.5, 0.75
"""In least bumps. They differ, or a spike near the limit would make the amplitude jump from beat to beat."""
SQUARENESS = 0.66
"""The time to fall by half over the time to fall by 90%, above which there is a plateau. A triangle has 0.56."""
SHORTEST_PLATEAU_MS = 40.0
WIDEST_FIT_MS = 150.0


@dataclass(frozen=True, slots=True)
class Shape:
    """What a method measured. `plateau` and `peak` are heights above the baseline."""

    baseline: float | None
    reference: str
    plateau: float | None = None
    peak: float | None = None
    apds_ms: dict[int, float] = field(default_factory=dict)
    spike: bool = False

    @property
    def amplitude(self) -> float | None:
        return self.plateau if self.reference == "plateau" else self.peak


class Wave:
    """One beat from the top of its upstroke to `end`, as heights above its drifting baseline."""

    def __init__(self, trace: Trace, upstroke: Upstroke, end: int, drift: Drift) -> None:
        self.trace, self.upstroke = trace, upstroke
        stride, top = trace.stride, upstroke.top - trace.first
        end = max(end - trace.first, top + 1)
        baseline = upstroke.foot + drift.after(np.arange(top, end, dtype=np.float64) + trace.first - upstroke.rest_end)
        self.noise = trace.noise(upstroke.height)
        spikes = np.abs(trace.means - trace.outline) > max(0.1 * upstroke.height, 6 * self.noise / stride**0.5)
        spike_end = top // stride + trace.points(ARTEFACT_MS + 2)
        spikes[:spike_end] = False
        if spikes.any():
            spikes = binary_dilation(spikes)
        outline = np.concatenate((trace.means[:spike_end], trace.outline[spike_end:]))
        self.artefacts = np.repeat(spikes, stride)[top:end]
        self.outline = np.repeat(outline, stride)[top:end] - baseline
        # The first point is a mean that holds part of the upstroke.
        self.outline[:stride] = self.outline[: 2 * stride].max()
        self.samples = np.where(self.artefacts, self.outline, trace.samples[top:end] - baseline)
        self.length = self.fallen_to(0.1 * upstroke.height) or len(self.samples)
        """Roughly APD90, in samples."""
        self.width = max(min(trace.count(PLATEAU_MS), self.length // 8), trace.count(2))
        self.smooth = uniform_filter1d(self.outline, self.width, mode="nearest")
        self.least_bump = max(LEAST_BUMP * upstroke.height, 9 * self.noise / self.width**0.5)
        self.notch_end = min(trace.count(NOTCH_MS), round(NOTCH_SHARE * self.length))
        self.dome = self._dome()

    def fallen_to(self, level: float) -> int | None:
        """The first sample at this level, not counting a notch from which the beat recovers."""
        early = self.outline[: self.trace.count(NOTCH_MS)]
        since = int(np.flatnonzero(early > max(level, self.upstroke.height / 2)).max(initial=0))
        below = self.outline[since:] <= level
        return since + int(below.argmax()) if below.any() else None

    def has_plateau(self) -> bool:
        if self.dome is not None:
            return True
        half = self.fallen_to(self.upstroke.height / 2) or self.length
        return half > SQUARENESS * self.length and half > self.trace.count(SHORTEST_PLATEAU_MS)

    def measure(self, reference: str, plateau_shaped: bool, after_spike: bool) -> Shape:
        """`after_spike` is whether the last beat began with a spike."""
        peak = self._peak()
        plateau, spike = self._plateau(peak, after_spike) if plateau_shaped else (self._level_at(PLATEAU_MS), False)
        if reference == "auto":
            reference = "plateau" if plateau_shaped else "peak"
        amplitude = plateau if reference == "plateau" else peak
        shown = plateau if plateau_shaped or reference == "plateau" else None
        durations = self._durations(amplitude)
        return Shape(self.upstroke.baseline, reference, shown, max(peak, shown or peak), durations, spike)

    def _fit(self, at: int, start: int) -> Fit:
        end = min(max(self.length, at + 1), at + self.trace.count(WIDEST_FIT_MS))
        return fit_at(self.samples, at, start, end, self.noise)

    def _level_at(self, time_ms: float) -> float:
        at = min(self.trace.count(time_ms), len(self.samples) - 1)
        return self._fit(at, at // 2).value

    def _peak(self) -> float:
        """The highest sample would be too high by twice the noise, so a later level must be clearly higher to win."""
        best = self._fit(0, 0)
        for at in map(self.trace.count, CREST_MS):
            if at < self.length // 2:
                later = self._fit(at, at)
                best = later if later.value - best.value > 1.5 * max(later.error, best.error) else best
        return best.value

    def _dome(self) -> int | None:
        early = self.smooth[: min(self.trace.count(DOME_MS), self.length)]
        rises = early - np.minimum.accumulate(early)
        crest = int(rises.argmax())
        # A trough that goes on deepening after the notch's time belongs to an afterdepolarisation.
        if rises[crest] < self.least_bump or early[: crest + 1].argmin() > self.notch_end:
            return None
        return crest if crest > self.trace.count(PLATEAU_MS / 2) else None

    def _plateau(self, peak: float, after_spike: bool) -> tuple[float, bool]:
        """The crest of the dome, the level after a spike, or with neither the top; and whether there is a spike."""
        if self.dome is not None:
            return self._fit(self.dome, self.dome // 2).value, after_spike
        at = self.trace.count(PLATEAU_MS)
        if 2 * at >= self.length:
            return peak, False
        level, later = self._fit(at, at // 2), self._fit(2 * at, at)
        without_spike = level.value + max(level.value - later.value, 0)
        spike = peak - without_spike > (SPIKE_GOES if after_spike else SPIKE_COMES) * self.least_bump
        return level.value if spike else max(peak, level.value - level.error), spike

    def _durations(self, amplitude: float) -> dict[int, float]:
        """Each level's last crossing before the beat is over, so neither a notch nor an EAD ends it early."""
        over = self.fallen_to(0.1 * amplitude)
        delay, reach = self.upstroke.top - self.upstroke.at, self.trace.count(WIDEST_FIT_MS)
        durations, latest = {}, 0.0
        for percent in LEVELS if amplitude > 0 else ():
            level = amplitude * (1 - percent / 100)
            near = int(np.flatnonzero(self.outline[:over] > level).max(initial=0))
            if near == len(self.samples) - 1:
                break
            span = max(near - reach, 0), min(near + reach, len(self.samples))
            latest = max(latest, falling_through(self.samples, level, near, *span, self.noise))
            durations[percent] = self.trace.ms(delay + latest)
        return durations
