"""MATLAB files of every version, LabChart's exports among them, and plain HDF5."""

from pathlib import Path

from cardioloop.files.binary import hdf5, labchart_matlab, mat_elements
from cardioloop.files.binary.arrays import ArraysFile
from cardioloop.files.binary.variables import Variables
from cardioloop.files.signal_file import Comment

USER_BLOCK_BYTES = 512
"""Version 7.3 has MATLAB's own header before HDF5's."""


def read_variables(path: Path) -> Variables:
    with path.open("rb") as file:
        head = file.read(2 * USER_BLOCK_BYTES)
    if mat_elements.v4_order(head):
        return mat_elements.read_v4(path)
    if head.startswith(b"MATLAB 7.3") or head[USER_BLOCK_BYTES:].startswith(hdf5.SIGNATURE):
        return hdf5.read_variables(path)
    return mat_elements.read_v5(path)


class MatlabFile(ArraysFile):
    format = "matlab"

    @staticmethod
    def recognises(path: Path, head: bytes) -> bool:
        signed = head.startswith((b"MATLAB 5.0 MAT", b"MATLAB 7.3 MAT")) or head[124:128] in (b"\0\1IM", b"\1\0MI")
        return signed or mat_elements.v4_order(head) is not None

    def _survey(self, rate_hz: float | None) -> None:
        variables = read_variables(self.path)
        if labchart_matlab.is_labchart(variables):
            self._take_labchart(variables)
        else:
            self._take(variables, rate_hz)

    def _take_labchart(self, variables: Variables) -> None:
        export = labchart_matlab.read_export(variables, self.hints.part)
        segments = self._lay_out(export.channels, export.blocks)
        self.started = export.started
        self.comments = [Comment(segments.time_s(block, time_s), text) for block, time_s, text in export.comments]
        if export.empty:
            self.warnings.append(
                f"Left out, as empty: {', '.join(export.empty)}. Choose a channel by its name, as the indices shift."
            )


class Hdf5File(ArraysFile):
    format = "hdf5"

    @staticmethod
    def recognises(path: Path, head: bytes) -> bool:
        return head.startswith(hdf5.SIGNATURE)

    def _survey(self, rate_hz: float | None) -> None:
        self._take(hdf5.read_variables(self.path), rate_hz)
