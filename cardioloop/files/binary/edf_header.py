"""The header of an EDF or BDF file.

We read it ourselves because edfio loads a BDF file whole, and both it and pyEDFlib leave EDF+D's pauses out.
"""

import re
from dataclasses import dataclass
from datetime import datetime
from itertools import accumulate
from pathlib import Path

from cardioloop.files.binary.damage import check_size
from cardioloop.files.binary.traces import decoded
from cardioloop.files.signal_file import check_channel_count

FIXED_BYTES = 256
"""Of the first part, and of each signal's part."""
SIGNAL_FIELD_BYTES = (16, 80, 8, 8, 8, 8, 8, 80, 8)


@dataclass(frozen=True, slots=True)
class EdfSignal:
    label: str
    unit: str
    physical: tuple[float, float]
    digital: tuple[float, float]
    per_record: int
    place: slice
    """Its bytes within a record."""

    @property
    def is_annotations(self) -> bool:
        return self.label in ("EDF Annotations", "BDF Annotations")


@dataclass(frozen=True, slots=True)
class EdfHeader:
    signals: list[EdfSignal]
    sample_bytes: int
    records: int
    record_s: float
    started: datetime | None
    discontinuous: bool
    closed: bool
    """A recorder writes the number of records last."""

    @property
    def data_offset(self) -> int:
        return FIXED_BYTES * (len(self.signals) + 1)

    @property
    def record_bytes(self) -> int:
        return self.sample_bytes * sum(signal.per_record for signal in self.signals)


def read_header(path: Path) -> EdfHeader:
    check_size(path, FIXED_BYTES)
    with path.open("rb") as file:
        fixed = file.read(FIXED_BYTES)
        count = int(_number(fixed[252:256], "number of signals"))
        check_channel_count(count - 1)
        if count < 1:
            raise ValueError("it lists no signals")
        offset = FIXED_BYTES * (count + 1)
        check_size(path, offset)
        fields = [[file.read(width) for _ in range(count)] for width in SIGNAL_FIELD_BYTES]
    sample_bytes = 3 if fixed[0] == 0xFF else 2
    counts = [int(_number(field, "number of samples in a record")) for field in fields[-1]]
    if min(counts) < 0 or not any(counts):
        raise ValueError("its records hold no samples")
    edges = [0, *accumulate(per_record * sample_bytes for per_record in counts)]
    signals = []
    for index, (label, _, unit, *ranges, _, _) in enumerate(zip(*fields, strict=True)):
        low, high, least, most = (_number(field, "range") for field in ranges)
        place = slice(edges[index], edges[index + 1])
        signals.append(EdfSignal(decoded(label), decoded(unit), (low, high), (least, most), counts[index], place))
    stated = int(_number(fixed[236:244], "number of records"))
    check_size(path, offset + stated * edges[-1])
    present = (path.stat().st_size - offset) // edges[-1]
    record_s = _number(fixed[244:252], "record duration")
    return EdfHeader(
        signals, sample_bytes, present, record_s, _start(fixed), fixed[195:197] == b"+D", stated == present
    )


def _number(field: bytes, meaning: str) -> float:
    try:
        return float(decoded(field).replace(",", "."))
    except ValueError:
        raise ValueError(f"{decoded(field)!r} in its header is no {meaning}") from None


def _start(fixed: bytes) -> datetime | None:
    recording = fixed[88:168]
    if recording.startswith(b"Startdate X"):  # EDF+ for an unknown date.
        return None
    full_year = re.match(rb"Startdate \d\d-\w{3}-(\d{4})", recording)
    try:
        day, month, hour, minute, second = (int(fixed[at : at + 2]) for at in (168, 171, 176, 179, 182))
        year = int(full_year[1]) if full_year else 1985 + (int(fixed[174:176]) - 85) % 100
        return datetime(year, month, day, hour, minute, second)
    except ValueError:
        return None
