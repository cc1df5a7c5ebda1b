"""The last few seconds of one lead, addressed by sample index."""

import numpy as np

from cardioloop.stream import Floats


class History:
    """Keeps at least `keep` samples in fixed memory."""

    def __init__(self, keep: int) -> None:
        self._keep = keep
        self._buffer = np.empty(2 * keep)
        self._first = 0
        self.end = 0

    def append(self, samples: Floats) -> None:
        """Add at most `keep` samples."""
        used = self.end - self._first
        if used + len(samples) > len(self._buffer):
            self._buffer[: self._keep] = self._buffer[used - self._keep : used]
            self._first, used = self.end - self._keep, self._keep
        self._buffer[used : used + len(samples)] = samples
        self.end += len(samples)

    @property
    def oldest(self) -> int:
        return max(0, self.end - self._keep)

    def between(self, start: int, end: int) -> Floats:
        """A view, good until the next append, of the part of this span that is still kept."""
        return self._buffer[max(start, self.oldest) - self._first : max(min(end, self.end), self.oldest) - self._first]
