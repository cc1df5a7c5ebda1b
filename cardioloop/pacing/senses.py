"""What the stimulator knows of the heart. All times are stream times."""

import math
from collections import defaultdict, deque
from collections.abc import Mapping
from statistics import median
from typing import Any

HEART = "heart"
"""The site of the ECG's beats. The others are those of the array's activations."""

_INTERVALS = 8
_FEWEST_INTERVALS = 4
_REGULAR = 0.1
_MATCH_S = 0.01
_VERDICT_CYCLES = 4


class OwnRhythm:
    """One site's intervals since our last pulse. A paced rate never gets in, so overdrive cannot chase itself."""

    def __init__(self) -> None:
        self.last_s = -math.inf
        self._intervals_s: deque[float] = deque(maxlen=_INTERVALS)

    def note(self, time_s: float, interval_ms: float | None, last_stimulus_s: float) -> None:
        interval_s, self.last_s = (interval_ms or 0) / 1e3, time_s
        # An interval that began soon after a pulse began with its answer, and is the pause that follows pacing.
        if interval_s and time_s - interval_s - last_stimulus_s > interval_s / 2:
            self._intervals_s.append(interval_s)

    def forget(self) -> None:
        self._intervals_s.clear()

    def rate_hz(self, now_s: float) -> float | None:
        """Missed and extra beats are left out. An irregular rhythm waits for more intervals, and gives their median."""
        if len(self._intervals_s) < _FEWEST_INTERVALS:
            return None
        typical_s = median(self._intervals_s)
        if now_s - self.last_s > 3 * typical_s + 0.5:
            return None
        regular = [each for each in self._intervals_s if abs(each - typical_s) <= _REGULAR * typical_s]
        if len(regular) >= _FEWEST_INTERVALS:
            return len(regular) / sum(regular)
        return 1 / typical_s if len(self._intervals_s) == _INTERVALS else None


class Senses:
    """Built from the events, readings and heartbeats on the bus."""

    def __init__(self, route: Mapping[str, Any] | None = None) -> None:
        self.now_s = 0.0
        self.values: Mapping[str, Any] = {}
        self.route = route or {"electrode": None, "ready": True, "electrodes": 0}
        self.last_stimulus_s = self.last_trigger_s = -math.inf
        self.sites: defaultdict[str, OwnRhythm] = defaultdict(OwnRhythm)
        self._captures: deque[Mapping[str, Any]] = deque(maxlen=2048)
        self._potentials: deque[Mapping[str, Any]] = deque(maxlen=512)

    def note(self, event: Mapping[str, Any]) -> None:
        match event["kind"]:
            case "stimulus":
                self.last_stimulus_s = event["time_s"]
                for site in self.sites.values():
                    site.forget()
            case "trigger":
                self.last_trigger_s = event["time_s"]
            case "beat":
                self.sites[HEART].note(event["time_s"], event.get("rr_ms"), self.last_stimulus_s)
            case "activation":
                self.sites[event["site"]].note(event["time_s"], event.get("interval_ms"), self.last_stimulus_s)
            case "capture":
                self._captures.append(event)
            case "action_potential" if event["accepted"]:
                self._potentials.append(event)

    @property
    def vf(self) -> bool:
        return bool(self.values.get("vf"))

    def shown_rates_hz(self) -> dict[str, float | None]:
        """Each site's rate as the analyser shows it, paced or not."""
        bpm = self.values.get("heart_rate_bpm")
        return {HEART: bpm and bpm / 60, **(self.values.get("rates_hz") or {})}

    def own_rate_hz(self, site: str) -> float | None:
        return None if site == HEART and self.vf else self.sites[site].rate_hz(self.now_s)

    def follows_us(self, cycle_s: float) -> bool:
        """Whether the heart is being paced just now, with capture, and has made no beat of its own since."""
        if not self._captures or self._captures[-1]["capture"] not in ("his", "muscle"):
            return False
        return (
            self.now_s - self.last_stimulus_s < (1 + _REGULAR) * cycle_s
            and self.last_stimulus_s - self._captures[-1]["time_s"] < _VERDICT_CYCLES * cycle_s
            and self.sites[HEART].last_s - self.last_stimulus_s < cycle_s / 2
        )

    def apd90_of(self, capture: Mapping[str, Any]) -> float | None:
        """Of the action potential that this pulse drew on the main channel, once it has been measured."""
        upstroke_s = capture["time_s"] + (capture.get("lag_ms") or 0) / 1e3
        misses = {abs(p["time_s"] + p["upstroke_ms"] / 1e3 - upstroke_s): p["apd90_ms"] for p in self._potentials}
        return misses[nearest] if (nearest := min(misses, default=math.inf)) < _MATCH_S else None

    def capture_of(self, pulse_s: float) -> Mapping[str, Any] | None:
        """The verdict on the pulse that was due at this time, once there is one."""
        for capture in reversed(self._captures):
            if capture["time_s"] <= pulse_s + _MATCH_S / 10:
                return capture if pulse_s - capture["time_s"] < _MATCH_S else None
        return None
