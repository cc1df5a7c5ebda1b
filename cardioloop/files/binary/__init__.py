"""The binary formats of other systems."""

from cardioloop.files.binary.abf import AbfFile
from cardioloop.files.binary.acqknowledge import AcqKnowledgeFile
from cardioloop.files.binary.edf import BdfFile, EdfFile
from cardioloop.files.binary.matlab import Hdf5File, MatlabFile
from cardioloop.files.binary.npy import NpyFile, NpzFile
from cardioloop.files.binary.nwb import NwbFile
from cardioloop.files.binary.tdms import TdmsFile
from cardioloop.files.binary.wfdb_record import WfdbFile
from cardioloop.files.signal_file import SignalFile

# Those with a signature come first. MATLAB 4, AcqKnowledge and WFDB have none.
READERS: tuple[type[SignalFile], ...] = (
    EdfFile,
    BdfFile,
    AbfFile,
    TdmsFile,
    NpyFile,
    NpzFile,
    NwbFile,
    Hdf5File,
    MatlabFile,
    AcqKnowledgeFile,
    WfdbFile,
)
