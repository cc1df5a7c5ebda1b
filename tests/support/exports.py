"""Signals to export, and every export as a reader that is not ours sees it."""

import csv
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyedflib
import pynwb
import wfdb
from scipy.io import loadmat

from cardioloop.files import Comment, Hints, SignalFile
from cardioloop.stream import Block, Channel, Signal


class Held(SignalFile):
    """Raw samples in memory."""

    format = "held"
    events = ()

    def __init__(self, raw, rate_hz=1000.0, channels=None, dtype="<f8", comments=(), events=()):
        super().__init__(Path(__file__), rate_hz, Hints())
        self.raw = np.asarray(raw, float).reshape(len(raw), -1)
        channels = channels or [Channel(f"lead {index}") for index in range(self.raw.shape[1])]
        self.signal, self.length = Signal(rate_hz, tuple(channels), dtype), len(raw)
        self.comments = [Comment(*comment) for comment in comments]
        self.events = [event | {"time_s": event["sample"] / rate_hz} for event in events]

    @staticmethod
    def recognises(path, head):
        return False

    def _blocks(self):
        for first in range(0, self.length, self.piece_length):
            yield Block(first, self.raw[first : first + self.piece_length])


@dataclass
class Seen:
    samples: np.ndarray
    rate_hz: float
    names: list
    marks: list
    """The time and the text of each comment and event."""

    def times_of(self, word):
        return [time_s for time_s, text in self.marks if word in text]


def read_edf(path):
    with pyedflib.EdfReader(str(path)) as file:
        samples = np.column_stack([file.readSignal(index) for index in range(file.signals_in_file)])
        times_s, _, texts = file.readAnnotations()
        return Seen(samples, file.getSampleFrequency(0), file.getSignalLabels(), list(zip(times_s, texts, strict=True)))


def read_wfdb(path):
    name, marks = str(path.with_suffix("")), []
    record = wfdb.rdrecord(name)
    if path.with_suffix(".atr").exists():
        found = wfdb.rdann(name, "atr")
        texts = [note or symbol for note, symbol in zip(found.aux_note, found.symbol, strict=True)]
        marks = list(zip(found.sample / record.fs, texts, strict=True))
    return Seen(record.p_signal, record.fs, record.sig_name, marks)


def rows_of(path, **dialect):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.reader(file, **dialect))


def read_csv(path):
    titles, *rows = rows_of(path)
    marks = []
    if titles[-1] == "comment":
        titles.pop()
        marks = [(float(row[0]), text) for row in rows if (text := row.pop())]
    if (events := path.with_name(f"{path.stem}_events.csv")).exists():
        marks += [(float(row[0]), row[2]) for row in rows_of(events)[1:]]
    numbers = np.array([[float(cell or "nan") for cell in row] for row in rows])
    return Seen(numbers[:, 1:], (len(rows) - 1) / numbers[-1, 0], [t.rpartition(" (")[0] for t in titles[1:]], marks)


def read_nwb(path):
    """Voltages only, in mV."""
    with pynwb.NWBHDF5IO(str(path)) as io:
        file = io.read()
        series = file.acquisition["ElectricalSeries"]
        marks = [
            (time_s, table["text"][row] if kind == "comments" else kind)
            for kind, table in file.intervals.items()
            for row, time_s in enumerate(table["start_time"][:])
        ]
        return Seen(series.get_data_in_units() * 1000, series.rate, list(file.electrodes["label"][:]), marks)


def read_mat(path):
    file = loadmat(path)
    texts = [cell.item() for cell in file["comment_texts"].ravel()]
    marks = list(zip(file["comment_times_s"].ravel(), texts, strict=True))
    for kind in file["events"].dtype.names or ():
        marks += [(time_s, kind) for time_s in file["events"][kind].item()["time_s"].item().ravel()]
    return Seen(file["samples"], file["rate_hz"].item(), [cell.item() for cell in file["channels"].ravel()], marks)


READERS = {".edf": read_edf, ".bdf": read_edf, ".hea": read_wfdb, ".csv": read_csv, ".nwb": read_nwb, ".mat": read_mat}


def read_back(path):
    return READERS[path.suffix](path)
