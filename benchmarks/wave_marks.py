"""The cardiologists' wave marks in LUDB and the QT Database."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import wfdb

WAVES = {"p": ("p_onset", "p_peak", "p_end"), "t": ("t_onset", "t_peak", "t_end")}
QRS = ("qrs_onset", "r_peak", "qrs_offset")
FOLDS = 3


@dataclass(frozen=True)
class MarkedLead:
    """One lead, and for each marked beat the sample of each of its marks."""

    samples: np.ndarray
    rate_hz: float
    beats: list[dict[str, int]]
    fold: int


def read_marks(record: Path, extension: str) -> list[dict[str, int]]:
    notes = wfdb.rdann(str(record), extension)
    symbols, samples = ["", *notes.symbol, ""], [0, *notes.sample.tolist(), 0]
    beats, ahead = [], {}
    for i, symbol in enumerate(symbols):
        if symbol in ("", "(", ")", "u"):
            continue
        onset, peak, end = WAVES.get(symbol, QRS)
        marks = {peak: samples[i]}
        if symbols[i - 1] == "(":
            marks[onset] = samples[i - 1]
        if symbols[i + 1] == ")":
            marks[end] = samples[i + 1]
        if symbol == "p":
            ahead = marks
        elif symbol != "t":
            beats.append(ahead | marks)
            ahead = {}
        elif beats and samples[i] - beats[-1]["r_peak"] < notes.fs:
            beats[-1] |= marks
    return beats


def read_leads(data: Path, database: str, lead: str | int) -> list[MarkedLead]:
    """A lead of every record: by name in `ludb`, by number in `qtdb`. Records are dealt into folds in turn."""
    leads = []
    for number, header in enumerate(sorted((data / database).glob("*.hea"))):
        path = header.with_suffix("")
        record = wfdb.rdrecord(str(path))
        column, extension = (record.sig_name.index(lead), lead) if isinstance(lead, str) else (lead, "q1c")
        samples = np.ascontiguousarray(record.p_signal[:, column])
        leads.append(MarkedLead(samples, record.fs, read_marks(path, extension), number % FOLDS))
    return leads
