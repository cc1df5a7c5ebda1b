"""The binary formats of other systems."""

from cardioloop.files.binary.npy import NpyFile
from cardioloop.files.binary.wfdb_record import WfdbFile
from cardioloop.files.signal_file import SignalFile

READERS: tuple[type[SignalFile], ...] = (NpyFile, WfdbFile)
