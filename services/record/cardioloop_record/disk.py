"""How long the disk will last."""

import shutil
from collections import deque
from contextlib import suppress
from pathlib import Path
from statistics import median_low
from typing import NamedTuple

from cardioloop.rig.recorder import RecorderSettings

LOOK_EVERY_S = 2.0
REMEMBERED = 30
CLEARS_AT = 1.2
"""An alarm stands until there is this much more than its limit, so that it does not flicker."""
REWORD_AT = 0.1
"""A console takes new words for a new alarm, so they change only when a figure has moved by this share."""


class _Look(NamedTuple):
    time_s: float
    free_bytes: int
    written_bytes: int | None


class DiskForecast:
    """Rates are medians over the last minute, so that neither a catch-up nor somebody's brief copy sways them."""

    def __init__(self, settings: RecorderSettings) -> None:
        self.free_bytes: int | None = None
        self.left_s: float | None = None
        """None unless a recording is being written."""
        self.alarm: str | None = None
        self._settings = settings
        self._last: _Look | None = None
        self._worded = (0.0, 0.0)
        self._own_rates: deque[float] = deque(maxlen=REMEMBERED)
        self._disk_rates: deque[float] = deque(maxlen=REMEMBERED)

    def observe(self, time_s: float, free_bytes: int | None, written_bytes: int | None) -> None:
        """`free_bytes` is None if the disk does not tell, and `written_bytes` if there is no recording."""
        last, self._last = self._last, None if free_bytes is None else _Look(time_s, free_bytes, written_bytes)
        if written_bytes is None:
            self._own_rates.clear()
        if last and free_bytes is not None and (span_s := time_s - last.time_s) > 0:
            self._disk_rates.append((last.free_bytes - free_bytes) / span_s)
            if written_bytes is not None and last.written_bytes is not None and written_bytes > last.written_bytes:
                self._own_rates.append((written_bytes - last.written_bytes) / span_s)
        self.free_bytes = free_bytes
        self.left_s = free_bytes / self._rate() if free_bytes is not None and self._own_rates else None
        self.alarm = self._judge()

    def _rate(self) -> float:
        """Other rigs may be filling the same disk."""
        sustained = len(self._disk_rates) >= REMEMBERED // 2
        return max(median_low(self._own_rates), median_low(self._disk_rates) if sustained else 0.0)

    def _judge(self) -> str | None:
        if self.free_bytes is None:
            return None
        margin, free_mb = CLEARS_AT if self.alarm else 1.0, self.free_bytes / 1e6
        soon = self.left_s is not None and self.left_s < margin * self._settings.disk_alarm_s
        if not (soon or free_mb < margin * self._settings.disk_alarm_mb):
            return None
        figures = free_mb, self.left_s or 0.0
        moved = any(abs(new - old) > REWORD_AT * old for new, old in zip(figures, self._worded, strict=True))
        if self.alarm and not moved:
            return self.alarm
        self._worded = figures
        free = f"{free_mb / 1000:.1f} GB" if free_mb >= 1000 else f"{free_mb:.0f} MB"
        left = "" if self.left_s is None else f", enough for {_roughly(self.left_s)} at the present rate"
        return f"The disk for recordings is nearly full: {free} free{left}. Make room on it."


def free_bytes(folder: Path) -> int | None:
    """On the disk that holds the folder, or will once it is made. It blocks if the disk does."""
    with suppress(OSError):
        for place in (folder, *folder.parents):
            with suppress(FileNotFoundError):
                return shutil.disk_usage(place).free
    return None


def _roughly(time_s: float) -> str:
    if time_s < 60:
        return "less than a minute"
    return f"about {time_s // 60:.0f} min" if time_s < 3 * 3600 else f"about {time_s // 3600:.0f} h"
