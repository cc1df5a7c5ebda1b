"""From triggers and breaths to gate pulses. All times are stream times."""

import math
from collections import deque
from collections.abc import Mapping
from statistics import median
from typing import Any, NamedTuple

from cardioloop.gating.settings import GateSettings

_INTERVALS = 5
_LONGEST_RR_S = 3.0
_LATE_SHARE_OF_RR = {"r-wave": 0.3, "prospective": 0.1}
_LATE_OTHERWISE_S = 0.1


class GateOrder(NamedTuple):
    trigger_s: float
    at_s: float
    latest_s: float
    width_ms: float


class Decision(NamedTuple):
    cancel: bool = False
    """Forget the pulse that is still to come: the cycle or the rest that it was meant for has ended."""
    order: GateOrder | None = None


class GateScheduler:
    """It follows the heart while stopped too, so that the first pulse after a start has its prediction."""

    def __init__(self) -> None:
        self.vf = False
        self.start(None)
        self.forget()

    def start(self, settings: GateSettings | None) -> None:
        """None stops it."""
        self.settings = settings
        self.rejected = self._qualified = 0
        self._last_at_s = -math.inf

    def forget(self) -> None:
        """Samples are missing, so nothing is known of the cycle or the breath."""
        self._intervals_s: deque[float] = deque(maxlen=_INTERVALS)
        self._trigger_s = self._rest_until_s = -math.inf

    def note(self, event: Mapping[str, Any]) -> Decision:
        match event["kind"]:
            case "trigger":
                return self._r_wave(event["time_s"])
            case "breath":
                return self._breath(event["time_s"], event["phase"] == "rest", event.get("rest_ms"))
            case "gap":
                self.forget()
        return Decision()

    def _r_wave(self, time_s: float) -> Decision:
        rr_s, self._trigger_s = time_s - self._trigger_s, time_s
        expected_s = median(self._intervals_s) if self._intervals_s else None
        if rr_s <= _LONGEST_RR_S:
            self._intervals_s.append(rr_s)
        settings = self.settings
        if settings is None or settings.mode == "respiration":
            return Decision()
        fraction = settings.fraction_of_rr
        predicted_s = median(self._intervals_s) if self._intervals_s else None
        irregular = settings.reject_percent is not None and (
            expected_s is None or abs(rr_s / expected_s - 1) > settings.reject_percent / 100
        )
        # A fixed delay may be meant to reach into the next cycle. A phase never is.
        cancel = self._cancels(time_s) if fraction is not None or irregular else False
        if self.vf or irregular or (fraction is not None and predicted_s is None):
            self.rejected += 1
            return Decision(cancel)
        at_s = time_s + ((settings.delay_ms or 0) / 1e3 if fraction is None else fraction * (predicted_s or 0))
        if settings.respiration and at_s > self._rest_until_s:
            return Decision(cancel)
        late_s = _LATE_SHARE_OF_RR[settings.mode] * predicted_s if predicted_s else _LATE_OTHERWISE_S
        return Decision(cancel, self._order(settings, time_s, at_s, late_s))

    def _breath(self, time_s: float, resting: bool, rest_ms: float | None) -> Decision:
        self._rest_until_s = time_s + (math.inf if rest_ms is None else rest_ms / 1e3) if resting else -math.inf
        settings = self.settings
        if settings is None or not (settings.respiration or settings.mode == "respiration"):
            return Decision()
        if not resting:
            return Decision(self._cancels(time_s))
        at_s = time_s + (settings.delay_ms or 0) / 1e3
        if settings.mode != "respiration" or at_s > self._rest_until_s:
            return Decision()
        return Decision(order=self._order(settings, time_s, at_s, _LATE_OTHERWISE_S))

    def _cancels(self, time_s: float) -> bool:
        if self._last_at_s <= time_s:
            return False
        self._last_at_s = -math.inf
        self.rejected += 1
        return True

    def _order(self, settings: GateSettings, trigger_s: float, at_s: float, late_s: float) -> GateOrder | None:
        # A pulse that began before the last had ended would give the scanner no edge.
        if at_s - self._last_at_s <= max(settings.hold_off_ms, settings.width_ms) / 1e3:
            return None
        self._qualified += 1
        if (self._qualified - 1) % settings.every:
            return None
        self._last_at_s = at_s
        late_s = settings.max_late_ms / 1e3 if settings.max_late_ms else late_s
        return GateOrder(trigger_s, at_s, at_s + late_s, settings.width_ms)
