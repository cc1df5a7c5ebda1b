"""The log of what was malformed, which a flood cannot fill."""

import logging
import math
import time

log = logging.getLogger(__name__)
_LOG_EVERY_S = 5.0


class Refusals:
    def __init__(self, what: str) -> None:
        self.count = 0
        self._what = what
        self._logged_s = -math.inf

    def note(self, reason: Exception) -> None:
        self.count += 1
        if time.monotonic() - self._logged_s >= _LOG_EVERY_S:
            self._logged_s = time.monotonic()
            log.warning("Ignored a malformed %s (%d so far): %.500s", self._what, self.count, reason)
