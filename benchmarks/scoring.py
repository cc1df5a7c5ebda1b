"""Annotated recordings, and the rules by which detected beats are scored against them."""

import os
import sys
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import wfdb
from numpy.typing import ArrayLike

from cardioloop.ecg.beats import DEFAULT_METHOD, BeatDetector
from cardioloop.stream import Floats

BEAT_SYMBOLS = set("NLRBAaJSVrFejnE/fQ?")
TOLERANCE_MS = {"human": 150, "dog": 50, "rabbit": 30, "mouse": 15}


@dataclass(frozen=True)
class Annotated:
    """One lead and its reference beats. Times are in samples."""

    name: str
    species: str
    rate_hz: float
    lead: Floats
    beats: Floats
    left_out: list[tuple[float, float]]

    def first(self, seconds: float) -> "Annotated":
        end = int(seconds * self.rate_hz)
        return replace(self, lead=self.lead[:end], beats=self.beats[self.beats < end])


class Score(NamedTuple):
    matched: int
    false: int
    missed: int

    @property
    def f1_percent(self) -> float:
        return 200 * self.matched / (2 * self.matched + self.false + self.missed)


def pooled(scores: list[Score]) -> Score:
    return Score(*(sum(column) for column in zip(*scores, strict=True)))


def data_folder() -> Path:
    if "CARDIOLOOP_DATA" not in os.environ:
        sys.exit("Set CARDIOLOOP_DATA to the folder of public recordings.")
    return Path(os.environ["CARDIOLOOP_DATA"])


def read_annotated(path: Path, signal: int = 0) -> Annotated:
    """A PhysioNet record with `.atr`, or a PhysioZoo one with `.qrs`. Flutter and bad stretches are left out."""
    animal = path.with_suffix(".qrs").exists()
    record, marks = wfdb.rdrecord(str(path), channels=[signal]), wfdb.rdann(str(path), "qrs" if animal else "atr")
    lead = np.ascontiguousarray(record.p_signal[:, 0])
    symbols = list(zip(marks.sample.tolist(), marks.symbol, strict=True))
    ends = [at for at, symbol in symbols if symbol == "]"] + [len(lead)]
    left_out = [(at, next(end for end in ends if end >= at)) for at, symbol in symbols if symbol == "["]
    if (bad := path.with_suffix(".bad.txt")).exists():
        rows = [line.split() for line in bad.read_text().splitlines() if line[:1].isdigit()]
        left_out += [(float(row[0]) * record.fs, float(row[1]) * record.fs) for row in rows]
    beats = np.array([at for at, symbol in symbols if symbol in BEAT_SYMBOLS], dtype=float)
    return Annotated(
        path.name, path.name.split("_")[0].lower() if animal else "human", record.fs, lead, beats, left_out
    )


def database(name: str, signal: int = 0) -> Iterator[Annotated]:
    return (read_annotated(header.with_suffix(""), signal) for header in sorted((data_folder() / name).glob("*.hea")))


def score(record: Annotated, found: ArrayLike) -> Score:
    """One-to-one matches within the species' tolerance."""
    ours, theirs = np.asarray(found, dtype=float), record.beats
    for start, end in record.left_out:
        ours, theirs = ours[(ours < start) | (ours > end)], theirs[(theirs < start) | (theirs > end)]
    tolerance = TOLERANCE_MS[record.species] * record.rate_hz / 1000
    remaining, matched = sorted(ours.tolist(), reverse=True), 0
    for beat in theirs.tolist():
        while remaining and remaining[-1] < beat - tolerance:
            remaining.pop()
        if remaining and remaining[-1] <= beat + tolerance:
            remaining.pop()
            matched += 1
    return Score(matched, len(ours) - matched, len(theirs) - matched)


def detect(lead: Floats, rate_hz: float, method: str = DEFAULT_METHOD) -> list[int]:
    """Our R peaks, with the species not given."""
    detector = BeatDetector(rate_hz, method=method)
    return [beat.sample for beat in detector.push(lead) + detector.flush()]
