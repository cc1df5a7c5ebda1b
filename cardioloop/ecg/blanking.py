"""Hide the artefacts of pacing pulses that we know of."""

import numpy as np

from cardioloop.stream import Floats


class Blanker:
    """Holds the sample from before each pulse, for the length of its artefact. A gap stays a gap."""

    def __init__(self) -> None:
        self._spans: list[tuple[int, int]] = []
        self._end = 0
        self._last = np.nan

    def note(self, sample: int, count: int) -> None:
        self._spans.append((sample, sample + count))

    def push(self, lead: Floats) -> Floats:
        first, self._end = self._end, self._end + len(lead)
        if self._spans:
            lead = lead.copy()
            for start, end in sorted(self._spans):
                span = lead[max(start - first, 0) : max(end - first, 0)]
                if len(span):
                    span[np.isfinite(span)] = lead[start - first - 1] if start > first else self._last
            self._spans = [span for span in self._spans if span[1] > self._end]
        if len(lead):
            self._last = lead[-1]
        return lead
