"""NumPy's files: one array of samples × channels, or an archive of named arrays."""

import math
import struct
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cardioloop.files.binary.arrays import ArraysFile
from cardioloop.files.binary.damage import check_whole, complaints
from cardioloop.files.binary.time_axis import TimeAxis
from cardioloop.files.binary.traces import decoded
from cardioloop.files.binary.variables import Matrix, Variables, table_shape
from cardioloop.files.signal_file import BadFile

ZIP_NAME_AT = 30


class NpyFile(ArraysFile):
    format = "npy"
    may_be_empty = True

    @staticmethod
    def recognises(path: Path, head: bytes) -> bool:
        return head.startswith(b"\x93NUMPY")

    def _survey(self, rate_hz: float | None) -> None:
        with complaints("numpy"):
            array = self._map()
        matrix = Matrix((array.shape[0], array.shape[1]), array.dtype, lambda rows, columns: self._map()[rows, columns])
        self._take(Variables({self.hints.part or "": matrix}), rate_hz)

    def _map(self) -> NDArray[Any]:
        """Mapped anew for each piece, since the pages of one lasting map would all count as our memory."""
        try:
            array: NDArray[Any] = np.load(self.path, mmap_mode="r", allow_pickle=False)
        except ValueError as error:
            raise BadFile(f"the array is cut short, damaged or not of numbers ({error}). Save it again.") from error
        if array.dtype.kind not in "iuf" or array.ndim not in (1, 2) or 0 in array.shape[1:]:
            raise BadFile(f"it holds {array.dtype} of shape {array.shape}. Save real numbers, samples × channels.")
        return array[:, None] if array.ndim == 1 else array

    def _upright(self, variables: Variables, name: str) -> Matrix:
        return variables.numbers[name]

    def _leading_times(self, matrix: Matrix, rate_hz: float | None) -> TimeAxis | None:
        """With a rate given, a ramp is a signal unless it counts seconds at that rate."""
        axis = super()._leading_times(matrix, rate_hz)
        return axis if axis and (rate_hz is None or math.isclose(axis.clock.step * rate_hz, 1, rel_tol=0.01)) else None


class NpzFile(ArraysFile):
    format = "npz"

    @staticmethod
    def recognises(path: Path, head: bytes) -> bool:
        if not head.startswith(b"PK\3\4") or len(head) < ZIP_NAME_AT:
            return False
        return head[ZIP_NAME_AT:][: struct.unpack_from("<H", head, 26)[0]].endswith(b".npy")

    def _survey(self, rate_hz: float | None) -> None:
        variables = Variables()
        with complaints("numpy"), zipfile.ZipFile(self.path) as archive:
            check_whole(sum(member.file_size for member in archive.infolist()))
            for member in archive.namelist():
                if (array := _read_member(archive, member)) is None:
                    continue
                name = member.removesuffix(".npy")
                if array.dtype.kind in "US":
                    texts = array.ravel().tolist()
                    variables.texts[name] = [decoded(text) if isinstance(text, bytes) else text for text in texts]
                elif array.dtype.kind in "iuf" and (shape := table_shape(array.shape)):
                    variables.numbers[name] = Matrix.of(array.reshape(shape))
        self._take(variables, rate_hz)


def _read_member(archive: zipfile.ZipFile, member: str) -> NDArray[Any] | None:
    """None for pickled objects, which could run code."""
    with archive.open(member) as file:
        if b"'|O'" in file.read(128):
            return None
        file.seek(0)
        return np.lib.format.read_array(file, allow_pickle=False)
