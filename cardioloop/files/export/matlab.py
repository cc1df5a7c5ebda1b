"""A MATLAB file of version 5, and a text file of its comments."""

import struct
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from cardioloop.errors import UserError
from cardioloop.files.export.events import tables
from cardioloop.files.export.text import one_line
from cardioloop.files.export.writer import Writer
from cardioloop.files.spreadsheet import as_text

MAX_BYTES = 2**31 - 64
"""Of one variable."""
# From MathWorks' "MAT-File Format".
INT8, INT32, UINT32, DOUBLE, MATRIX, DOUBLE_CLASS = 1, 5, 6, 9, 14, 6


class MatlabWriter(Writer):
    @property
    def names(self) -> list[str]:
        return [self.name, f"{self.stem}_comments.txt"]

    def write(self, path: Path, *beside: Path) -> None:
        from scipy.io import savemat

        (comments_path,) = beside
        if (size := 8 * self.file.length * len(self.signal.channels)) > MAX_BYTES:
            raise UserError(
                f"{self.name}: the samples take {size / 2**30:.1f} GB, and a .mat file holds 2 GB. "
                "Export to .nwb, which MATLAB opens with h5read, or to .bdf."
            )
        with path.open("wb") as out:
            savemat(out, self._variables(), oned_as="column")
            self._append_samples(out)
        lines = ["time_s\tcomment", *(f"{comment.time_s:.6f}\t{_cell(comment.text)}" for comment in self.comments)]
        comments_path.write_text("\n".join(lines) + "\n", encoding="utf-8")

    def _variables(self) -> dict[str, Any]:
        return {
            "rate_hz": self.signal.rate_hz,
            "channels": _cell_array([one_line(name) for name in self.signal.names]),
            "units": _cell_array([one_line(channel.unit) for channel in self.signal.channels]),
            "comment_times_s": np.array([comment.time_s for comment in self.comments], np.float64),
            "comment_texts": _cell_array([comment.text for comment in self.comments]),
            "events": {
                kind: {
                    key: _cell_array(column) if isinstance(column, list) else column for key, column in table.items()
                }
                for kind, table in tables(self.events).items()
            },
        }

    def _append_samples(self, out: BinaryIO) -> None:
        """savemat would need them all in memory. MATLAB stores one whole column after another."""
        length, channels = self.file.length, len(self.signal.channels)
        size = 8 * length * channels
        head = struct.pack("<8I", UINT32, 8, DOUBLE_CLASS, 0, INT32, 8, length, channels)
        head += struct.pack("<2I8s2I", INT8, len("samples"), b"samples", DOUBLE, size)
        out.write(struct.pack("<2I", MATRIX, len(head) + size) + head)
        start = out.tell()
        for first, piece in self.pieces():
            for index, column in enumerate(piece.T):
                out.seek(start + 8 * (index * length + first))
                out.write(column.tobytes())


def _cell_array(texts: list[str]) -> NDArray[np.object_]:
    return np.array(texts, dtype=object)


def _cell(text: str) -> str:
    """A spreadsheet would strip the quotes from "=1+1", and run what is left."""
    return f"'{text}" if text.startswith('"') else as_text(text)
