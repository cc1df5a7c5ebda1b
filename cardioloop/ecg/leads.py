"""Which channel is the ECG to analyse. See docs/methods/quality.md."""

import re
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from cardioloop.ecg.history import History
from cardioloop.ecg.quality import QualityMonitor
from cardioloop.errors import UserError
from cardioloop.species import AUTO
from cardioloop.stream import Channel, Floats, Signal, find_channel

SURVEY_S = 4.0
STEP_S = 0.25
BAD_STEPS_TO_MOVE = 12
STEPS_BETWEEN_SURVEYS = 4
BASELINE_S = 0.3
# Peak over median deflection: 1.4 for a sine, 2 to 4 for pressure and breathing, 5 for noise.
PEAKED = 6.0
# Peak over the median bend: 4 for white noise.
CLEAR = 10.0
BEND_S = 0.003
# A QRS falls away on both sides within this time. A human pulse or breath does not.
SPIKE_S = 0.06
SPIKE_SHARE = 0.4
# Leads of one heart rise about as fast as each other, and far faster than the same animal's pulse or breath.
SLOWER_TIMES = 3.0
OTHER_UNITS = re.compile(r"mm ?hg|cm ?h2o|k?pa|m?bar|psi|%|°?c|deg ?c|bpm|m?l(/.+)?|m?a", re.IGNORECASE)
OTHER_NAMES = re.compile(
    r"resp|breath|press|pleth|flow|temp|stim|trig|ttl|spo2|\b(abp|bp|lvp|cvp|art)\b", re.IGNORECASE
)


class Merit(NamedTuple):
    """How fit a channel is. The greater tuple is the better lead."""

    alive: bool = False
    electrical: bool = False
    good: bool = False
    beating: bool = False
    score: float = 0.0
    steepness: float = 0.0

    @property
    def sound(self) -> bool:
        return self.electrical and self.good and self.beating


class LeadChooser:
    """Gives one lead, sample for sample. `index` is its channel, or None until one is chosen."""

    def __init__(self, signal: Signal, channel: str | int) -> None:
        self._signal = signal
        self.index: int | None = None
        automatic = channel == AUTO and AUTO not in signal.names
        self._watching = automatic and len(signal.channels) > 1
        if not self._watching:
            self.index = find_channel(signal.names, 0 if automatic else channel)
            return
        self._step = _step(signal.rate_hz)
        self._survey = self._step * round(SURVEY_S / STEP_S)
        self._recent = np.empty((self._survey, len(signal.channels)))
        self._count = 0
        self._moved = False
        self._sound = False
        self._steepness = 0.0
        self._bad_steps = 0
        self._watch_afresh()

    def push(self, samples: Floats) -> Floats:
        """Samples × channels in; the lead out. What was held back for the choice comes first."""
        needed = len(self._signal.channels) if self._watching else (self.index or 0) + 1
        if samples.ndim != 2 or samples.shape[1] < needed:
            raise UserError(f"Push samples × channels, not the shape {samples.shape}.")
        if not self._watching:
            return samples[:, self.index]
        parts = [np.empty(0)]
        while len(samples):
            room = self._step - self._count % self._step
            parts.append(self._take(samples[:room, :needed]))
            samples = samples[room:]
        return np.concatenate(parts)

    def flush(self) -> Floats:
        """What is still held back, from a recording that ended before the choice."""
        return self._choose() if self.index is None else np.empty(0)

    def _take(self, samples: Floats) -> Floats:
        at = self._count % self._survey
        self._recent[at : at + len(samples)] = samples
        self._count += len(samples)
        if self.index is None:
            return self._choose() if self._count == self._survey else np.empty(0)
        lead = np.array(samples[:, self.index], dtype=np.float64)
        self._history.append(lead)
        if self._moved:
            lead[0], self._moved = np.nan, False
        if self._count % self._step == 0:
            self._watch()
        return lead

    def _choose(self) -> Floats:
        merits = self._merits()
        self.index = merits.index(max(merits))
        self._sound = merits[self.index].sound
        self._steepness = merits[self.index].steepness if self._sound else 0.0
        lead = self._recent[: self._count, self.index].copy()
        self._catch_up(lead)
        return lead

    def _watch(self) -> None:
        good = self._monitor.judge(None) == "good"
        self._monitor.stretches()
        # A lead that was only the least bad is on trial until it shows beats.
        if good and self._sound:
            self._bad_steps = max(0, min(self._bad_steps, BAD_STEPS_TO_MOVE) - 2)
        else:
            self._bad_steps += 1
        if self._bad_steps < BAD_STEPS_TO_MOVE or self._count // self._step % STEPS_BETWEEN_SURVEYS:
            return
        merits = self._merits()
        best = merits.index(max(merits))
        if self.index is not None and good and merits[self.index].sound:
            self._sound, self._bad_steps = True, 0
        elif best != self.index and merits[best].sound:
            self.index, self._moved, self._sound = best, True, True
            self._watch_afresh()
            self._catch_up(self._window()[:, best])

    def _watch_afresh(self) -> None:
        self._history = History(self._survey)
        self._monitor = QualityMonitor(self._signal.rate_hz, self._history)
        self._bad_steps = 0

    def _catch_up(self, lead: Floats) -> None:
        _bad_share(lead, self._history, self._monitor, self._step)

    def _window(self) -> Floats:
        if self._count < self._survey:
            return self._recent[: self._count]
        return np.roll(self._recent, -(self._count % self._survey), axis=0)

    def _merits(self) -> list[Merit]:
        window, signal = self._window(), self._signal
        merits = [_merit(window[:, k], channel, signal.rate_hz) for k, channel in enumerate(signal.channels)]
        least = max([self._steepness, *(merit.steepness for merit in merits if merit.sound)]) / SLOWER_TIMES
        return [m._replace(beating=False) if m.steepness < least else m for m in merits]


def _step(rate_hz: float) -> int:
    return max(1, round(STEP_S * rate_hz))


def _bad_share(lead: Floats, history: History, monitor: QualityMonitor, step: int) -> float:
    """Show the monitor these samples, and give the share of its verdicts that were bad."""
    verdicts = []
    for first in range(0, len(lead), step):
        history.append(lead[first : first + step])
        verdicts.append(monitor.judge(None))
    return 1 - verdicts.count("good") / max(1, len(verdicts))


def _merit(samples: Floats, channel: Channel, rate_hz: float) -> Merit:
    lead = samples[np.isfinite(samples)]
    lag = max(1, round(BEND_S * rate_hz))
    if len(lead) < 8 * lag or not np.ptp(lead):
        return Merit()
    values = np.unique(lead)
    # A marker channel has a few levels, or rests on one nearly all the time.
    marker = len(values) < 8 or np.mean(lead[1:] == lead[:-1]) > 0.95
    electrical = not (marker or OTHER_UNITS.fullmatch(channel.unit.strip()) or OTHER_NAMES.search(channel.name))
    history = History(len(samples))
    good = _bad_share(samples, history, QualityMonitor(rate_hz, history), _step(rate_hz)) < 0.15
    wave = lead - lead[0]
    wave -= uniform_filter1d(wave, max(2, round(BASELINE_S * rate_hz)))
    deflections = np.abs(wave - np.median(wave))
    # The lower of two halves, so that one artefact does not pass for beats.
    peak = min(half.max() for half in np.array_split(deflections, 2))
    floor = max(np.diff(values).min() / 4, 1e-6 * deflections.max())
    bend = max(floor, np.median(np.abs(wave[lag:-lag] - (wave[: -2 * lag] + wave[2 * lag :]) / 2)))
    peaked, clear = peak / max(floor, np.median(deflections)), peak / bend
    halves = np.array_split(np.arange(len(lead)), 2)
    tops = [int(half[deflections[half].argmax()]) for half in halves]
    reach = max(2, round(SPIKE_S * rate_hz))
    if peaked > PEAKED and clear > CLEAR and any(_spike(lead, top, reach) for top in tops):
        slopes = np.abs(wave[lag:] - wave[:-lag])
        steepness = min(half.max() for half in np.array_split(slopes, 2)) / peak
        return Merit(True, electrical, good, True, float(clear * np.sqrt(peaked)), float(steepness))
    # With no separate beats, as in VF, the ECG is the fastest wave that is not noise.
    crossings = np.count_nonzero(np.diff(np.sign(wave[deflections > 0.2 * peak])))
    return Merit(True, electrical, good, False, float(crossings if clear > CLEAR else clear / CLEAR))


def _spike(lead: Floats, top: int, reach: int) -> bool:
    before, after = (lead[max(0, top - reach) : top + 1] - lead[top], lead[top : top + reach + 1] - lead[top])
    fall = max(min(before.max(), after.max()), min(-before.min(), -after.min()))
    return bool(fall > SPIKE_SHARE * np.ptp(lead[max(0, top - 2 * reach) : top + 2 * reach]))
