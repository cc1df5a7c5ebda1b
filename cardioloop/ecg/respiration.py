"""Breathing, from a channel of its own or from what it does to the ECG. See docs/methods/respiration.md."""

import re
from collections import deque
from itertools import islice
from statistics import median

import numpy as np

from cardioloop.ecg.breaths import BreathTracker
from cardioloop.ecg.events import Breath
from cardioloop.errors import UserError
from cardioloop.species import Species
from cardioloop.stream import Floats, Signal, find_channel

NAMES = re.compile(r"(?<![a-z])(resp(?!on)|breath)", re.IGNORECASE)
TICK_S = 0.01
LEARN_EVERY_S = 0.5
SHORTEST_BREATH_S = 0.2
FEWEST_BEATS_A_BREATH = 2.5
LONGEST_CYCLE_S = 3.0


class Respiration:
    """Follows a respiration channel, or with no `channel` the analysed lead."""

    def __init__(self, rate_hz: float, channel: int | None) -> None:
        self.channel = channel
        self._tick = max(2, round(TICK_S * rate_hz))
        self._tick_s = self._tick / rate_hz
        self._trackers = [BreathTracker(self._tick_s) for _ in range(3 if channel is None else 1)]
        self._leader: BreathTracker | None = None
        self._waiting = np.empty(0)
        self._ticks = 0
        self._resting: bool | None = None
        self._recent: deque[list[float]] = deque(maxlen=round(LONGEST_CYCLE_S / self._tick_s))
        """The mean, roughness, lowest and highest value of each tick, newest first."""
        self._cycle = self._qrs = 0

    @property
    def rate_bpm(self) -> float | None:
        pattern = self._leader and self._leader.pattern
        return 60 / (pattern.period * self._tick_s) if pattern else None

    def note_heart(self, species: Species | None, rate_bpm: float | None) -> None:
        """The heart's own waves are told from breathing by their length."""
        if species and rate_bpm:
            self._cycle = max(1, round(60 / rate_bpm / self._tick_s))
            self._qrs = max(1, round(species.qrs_ms / 1000 / self._tick_s))

    def push(self, samples: Floats) -> list[Breath]:
        samples = np.concatenate((self._waiting, samples))
        whole = len(samples) - len(samples) % self._tick
        ticks, self._waiting = samples[:whole].reshape(-1, self._tick), samples[whole:]
        if not whole:
            return []
        roughness = np.abs(np.diff(ticks, min(2, self._tick - 1))).mean(axis=1)
        breaths = []
        for tick in np.column_stack((ticks.mean(axis=1), roughness, ticks.min(axis=1), ticks.max(axis=1))).tolist():
            self._ticks += 1
            if np.isfinite(tick[0]):
                self._recent.appendleft(tick)
            else:
                self._recent.clear()
            for tracker, value in zip(self._trackers, self._traces(), strict=True):
                tracker.add(value)
            if breath := self._change():
                breaths.append(breath)
            if self._ticks % round(LEARN_EVERY_S / self._tick_s) == 0:
                self._learn()
        return breaths

    def _traces(self) -> list[float]:
        recent = self._recent
        if self.channel is not None:
            return [(recent[0][0] + recent[1][0]) / 2 if len(recent) > 1 else np.nan]  # 20 ms is a cycle of hum.
        if not self._cycle or len(recent) <= self._cycle:
            return [np.nan] * 3
        means, _, lows, highs = zip(*islice(recent, self._cycle + self._cycle // 5 + 1), strict=True)
        # The diaphragm's own signal outlasts a QRS, so the quietest tick of a longer span shows it alone.
        muscle = min(tick[1] for tick in islice(recent, 3 * self._qrs + 1))
        return [muscle, median(means[: self._cycle]), max(highs) - min(lows)]

    def _learn(self) -> None:
        shortest = SHORTEST_BREATH_S / self._tick_s
        if self.channel is None:
            shortest = max(shortest, FEWEST_BEATS_A_BREATH * self._cycle)
        for tracker in self._trackers:
            tracker.learn(shortest)
        self._leader = next((tracker for tracker in self._trackers if tracker.pattern), None)

    def _change(self) -> Breath | None:
        leader, before = self._leader, self._resting
        self._resting = leader.resting if leader else None
        if not (leader and leader.pattern) or self._resting in (None, before):
            return None
        sample = self._ticks * self._tick - 1
        if not self._resting:
            return Breath(sample, "breath")
        # A rest whose beginning was not seen may be all but over.
        return None if before is None else Breath(sample, "rest", leader.pattern.rest * self._tick_s * 1000)


def follow_respiration(signal: Signal, choice: str | int) -> Respiration | None:
    """What the setting `respiration` asks for. None is off."""
    if choice == "off":
        return None
    if choice == "ecg":
        return Respiration(signal.rate_hz, None)
    if choice == "auto":
        named = [index for index, name in enumerate(signal.names) if NAMES.search(name)]
        return Respiration(signal.rate_hz, named[0]) if named else None
    try:
        return Respiration(signal.rate_hz, find_channel(signal.names, choice))
    except UserError as error:
        raise UserError(f'{error} `respiration` takes a channel, "ecg", "auto" or "off".') from None
