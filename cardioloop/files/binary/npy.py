"""NumPy arrays of samples × channels."""

from collections.abc import Iterator
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cardioloop.files.hints import Hints
from cardioloop.files.signal_file import (
    BadFile,
    SignalFile,
    assumed_units,
    channel_names,
    check_channel_count,
    need_rate,
)
from cardioloop.stream import Block, Channel, Signal


class NpyFile(SignalFile):
    format = "npy"

    def __init__(self, path: Path, rate_hz: float | None, hints: Hints) -> None:
        super().__init__(path, rate_hz, hints)
        array = self._map()
        self.length, count = array.shape
        check_channel_count(count)
        names = channel_names([None] * count)
        dtype = next((kind for kind in ("<i2", "<f4", "<i4") if np.can_cast(array.dtype, kind)), "<f8")
        rate_hz = need_rate(rate_hz, "a NumPy array does not state its rate")
        self.signal = Signal(rate_hz, tuple(Channel(name) for name in names), dtype)
        self.warnings += assumed_units(names)

    @staticmethod
    def recognises(path: Path, head: bytes) -> bool:
        return head.startswith(b"\x93NUMPY")

    def _map(self) -> NDArray[Any]:
        try:
            array: NDArray[Any] = np.load(self.path, mmap_mode="r", allow_pickle=False)
        except (ValueError, EOFError, SyntaxError, TypeError, TokenError) as error:
            raise BadFile(f"the array is cut short, damaged or not of numbers ({error}). Save it again.") from error
        if array.dtype.kind not in "iuf" or array.ndim not in (1, 2) or 0 in array.shape[1:]:
            raise BadFile(f"it holds {array.dtype} of shape {array.shape}. Save real numbers, samples × channels.")
        return array[:, None] if array.ndim == 1 else array

    def _blocks(self) -> Iterator[Block]:
        for first in range(0, self.length, self.piece_length):
            # Mapped anew each time, since the pages of one lasting map would all count as our memory.
            yield Block(first, np.array(self._map()[first : first + self.piece_length], dtype=np.float64))
