"""Public recordings with a rhythm label on every sample."""

import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import wfdb
from numpy.typing import NDArray

from cardioloop.stream import Floats

OTHER, VF, VT, NOISE = range(4)
RHYTHMS = {"(VF": VF, "(VFIB": VF, "(VFL": VF, "(VT": VT, "(NOISE": NOISE}


@dataclass(frozen=True)
class Record:
    database: str
    name: str
    rate_hz: float
    lead: Floats
    labels: NDArray[np.int8]

    def steady(self, end: int, seconds: float) -> int | None:
        """The label of the seconds before this sample, if they have just one."""
        span = self.labels[max(0, end - round(seconds * self.rate_hz)) : end]
        return int(span[0]) if span.min() == span.max() else None


def data_folder() -> Path:
    if not os.environ.get("CARDIOLOOP_DATA"):
        raise SystemExit("Set CARDIOLOOP_DATA to the folder of public recordings.")
    return Path(os.environ["CARDIOLOOP_DATA"])


def read_database(database: str, longest_s: float = np.inf) -> list[Record]:
    """The first signal of each record."""
    headers = sorted((data_folder() / database).glob("*.hea"))
    if not headers:
        raise SystemExit(f"There are no records in {data_folder() / database}.")
    records = []
    for header in headers:
        path = str(header.with_suffix(""))
        signal = wfdb.rdrecord(path, channels=[0])
        lead = np.ascontiguousarray(signal.p_signal[: int(min(signal.sig_len, longest_s * signal.fs)), 0])
        labels = np.zeros(len(lead), np.int8)
        if header.with_suffix(".atr").exists():
            marks = wfdb.rdann(path, "atr")
            bracketed = False
            for sample, symbol, note in zip(marks.sample, marks.symbol, marks.aux_note, strict=True):
                if symbol in "[]":
                    bracketed = symbol == "["
                    labels[sample:] = VF if bracketed else OTHER
                elif symbol == "+" and not bracketed:
                    labels[sample:] = RHYTHMS.get(note.strip("\0 "), OTHER)
        records.append(Record(database, header.stem, signal.fs, lead, labels))
    return records
