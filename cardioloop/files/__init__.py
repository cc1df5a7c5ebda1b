"""Signal files of every format, behind one loader. See docs/files.md."""

from cardioloop.files.hints import Hints
from cardioloop.files.loader import Recording, open_signal, read
from cardioloop.files.signal_file import Comment, SignalFile

__all__ = ["Comment", "Hints", "Recording", "SignalFile", "open_signal", "read"]
