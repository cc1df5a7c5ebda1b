"""When a scanner's gate pulse is due, and when it would be too late."""

from typing import Literal

from pydantic import Field, PositiveFloat

from cardioloop.settings import Request

_LATE_FRACTION_OF_RR = 0.3
_LATE_WITHOUT_RR_S = 0.1


class GateSettings(Request):
    mode: Literal["r-wave"] = "r-wave"
    width_ms: float = Field(10.0, gt=0, le=1000)
    max_late_ms: PositiveFloat | None = None
    """A pulse that would be later than this is dropped and counted. By default, 30% of the RR interval."""

    def latest_s(self, trigger_s: float, heart_rate_bpm: float | None) -> float:
        if self.max_late_ms is not None:
            return trigger_s + self.max_late_ms / 1e3
        return trigger_s + (_LATE_FRACTION_OF_RR * 60 / heart_rate_bpm if heart_rate_bpm else _LATE_WITHOUT_RR_S)
