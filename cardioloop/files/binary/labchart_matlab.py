"""The variables that LabChart writes when it exports to MATLAB."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cardioloop.files.binary.traces import Stretch, Trace
from cardioloop.files.binary.variables import Matrix, Variables
from cardioloop.files.signal_file import BadFile, check_channel_count
from cardioloop.stream import Channel, Floats, millivolts_per

UNIX_EPOCH_DATENUM = 719_529
DAY_S = 86_400
NEEDED = ("datastart", "dataend", "samplerate", "unittextmap", "blocktimes", "tickrate", "titles", "com")


def is_labchart(variables: Variables) -> bool:
    return {"data", "datastart"} <= variables.numbers.keys()


@dataclass(frozen=True, slots=True)
class LabChartExport:
    channels: list[Channel]
    blocks: list[Stretch]
    comments: list[tuple[int, float, str]]
    """The block, the time within it, and the text."""
    started: datetime | None
    empty: list[str]
    """The channels that were off throughout."""


def read_export(variables: Variables, part: str | None) -> LabChartExport:
    """Its tables have a row for each channel and a column for each block. `part` may be a block's number."""
    if missing := [name for name in NEEDED if name not in variables.numbers.keys() | variables.texts.keys()]:
        raise ValueError(f"this LabChart export lacks {', '.join(missing)}")
    tables = {name: matrix.whole() for name, matrix in variables.numbers.items() if name != "data"}
    present = (tables["datastart"] > 0) & (tables["dataend"] >= tables["datastart"])
    check_channel_count(len(present))
    blocks = np.flatnonzero(present.any(axis=0)).tolist()
    if part is not None:
        if part not in (numbers := [str(block + 1) for block in blocks]):
            raise BadFile(f"it has no block {part!r}. Give --part one of: {', '.join(numbers)}.")
        blocks = [int(part) - 1]
    titles, data = variables.texts["titles"], variables.numbers["data"].upright()
    channels: list[Channel] = []
    traces: dict[int, list[Trace]] = {block: [] for block in blocks}
    empty = []
    for row, title in enumerate(titles):
        units = {block: _unit(variables, tables["unittextmap"][row, block]) for block in blocks if present[row, block]}
        if not units:
            empty.append(title)
            continue
        unit = next(iter(units.values()))
        for block, own_unit in units.items():
            first, end = int(tables["datastart"][row, block]) - 1, int(tables["dataend"][row, block])
            if end > data.size:
                raise ValueError(f"{title} ends after the last sample")
            # Only an export of 16-bit integers has these two.
            gain = tables["scaleunits"][row, block] if "scaleunits" in tables else 1.0
            offset = tables["scaleoffset"][row, block] if "scaleoffset" in tables else 0.0
            read = partial(_read, data, first, offset, gain * _conversion(title, own_unit, unit))
            traces[block].append(Trace(read, end - first, float(tables["samplerate"][row, block]), len(channels)))
        channels.append(Channel(title, unit))
    starts_s = (tables["blocktimes"].ravel() - UNIX_EPOCH_DATENUM) * DAY_S
    dated = bool(blocks) and starts_s[blocks[0]] > 0
    return LabChartExport(
        channels,
        [Stretch(traces[block], float(starts_s[block]) if dated else None) for block in blocks],
        _comments(tables, variables.texts.get("comtext", []), blocks),
        datetime(1970, 1, 1) + timedelta(seconds=round(starts_s[blocks[0]], 3)) if dated else None,
        empty,
    )


def _comments(tables: dict[str, Floats], texts: list[str], blocks: list[int]) -> list[tuple[int, float, str]]:
    ticks_hz = tables["tickrate"].ravel().tolist()
    return [
        (blocks.index(int(block) - 1), tick / ticks_hz[int(block) - 1], texts[int(text) - 1].strip())
        for _, block, tick, _, text in tables["com"].reshape(-1, 5).tolist()
        if block - 1 in blocks
    ]


def _unit(variables: Variables, number: float) -> str:
    units = variables.texts.get("unittext", [])
    return units[int(number) - 1].strip() if 1 <= number <= len(units) else ""


def _conversion(title: str, unit: str, wanted: str) -> float:
    if unit == wanted:
        return 1.0
    given_mv, wanted_mv = millivolts_per(unit), millivolts_per(wanted)
    if given_mv is None or wanted_mv is None:
        raise BadFile(f"{title} is in {wanted} in one block and {unit} in another. Choose a block with --part NUMBER.")
    return given_mv / wanted_mv


def _read(data: Matrix, first: int, offset: float, gain: float, start: int, stop: int) -> NDArray[Any]:
    return (data.rows(first + start, first + stop).astype(np.float64) + offset) * gain
