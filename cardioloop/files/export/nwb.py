"""Neurodata Without Borders. pynwb lays the file out, and the samples are then filled in a piece at a time."""

import re
from datetime import datetime
from pathlib import Path
from types import ModuleType
from typing import Any
from uuid import uuid4

import numpy as np

from cardioloop.errors import import_extra
from cardioloop.files.binary.nwb import SOURCE_COLUMNS
from cardioloop.files.export.events import tables
from cardioloop.files.export.text import distinct, one_line
from cardioloop.files.export.writer import MAKER, Writer
from cardioloop.stream import Floats, millivolts_per

VOLTAGES = "ElectricalSeries"
TAKEN_TABLES = {"comments", "epochs", "invalid_times", "trials"}
TAKEN_COLUMNS = {"colnames", "columns", "description", "id", "name", "start_time", "stop_time", "tags", "timeseries"}


class NwbWriter(Writer):
    def write(self, path: Path, *beside: Path) -> None:
        pynwb, h5py = (import_extra(name, "formats", f"Writing {self.name}") for name in ("pynwb", "h5py"))
        channels = self.signal.channels
        factors = {index: factor for index, c in enumerate(channels) if (factor := millivolts_per(c.unit))}
        voltages = list(factors)
        unit_mv = factors[voltages[0]] if voltages else 1.0
        others = [index for index in range(len(channels)) if index not in factors]
        _, *names = distinct([VOLTAGES, *(_name(channels[index].name) for index in others)], 200)
        nwb = self._session(pynwb)
        if voltages:
            self._add_voltages(pynwb, nwb, voltages, unit_mv)
        for index, name in zip(others, names, strict=True):
            unit, description = one_line(channels[index].unit) or "unknown", one_line(channels[index].name)
            series = self._series(pynwb, [index])
            nwb.add_acquisition(pynwb.TimeSeries(name=name, unit=unit, description=description, **series))
        self._add_marks(pynwb, nwb)
        with pynwb.NWBHDF5IO(str(path), "w") as io:
            io.write(nwb)
        scales = np.array(list(factors.values())) / unit_mv
        with h5py.File(path, "r+") as out:
            for first, piece in self.pieces():
                rows = slice(first, first + len(piece))
                if voltages:
                    out[f"acquisition/{VOLTAGES}/data"][rows] = piece[:, voltages] * scales
                for index, name in zip(others, names, strict=True):
                    out[f"acquisition/{name}/data"][rows] = piece[:, index]

    def _session(self, pynwb: ModuleType) -> Any:
        started = self.file.started
        if started is None:
            started = datetime.fromtimestamp(self.file.path.stat().st_mtime)
            self.notes.append("NWB needs a start time and the input states none, so its time of last change is used.")
        return pynwb.NWBFile(
            session_description=f"{one_line(self.file.path.name)}, exported by {MAKER}",
            identifier=str(uuid4()),
            session_start_time=started if started.tzinfo else started.astimezone(),
        )

    def _series(self, pynwb: ModuleType, columns: list[int], *width: int) -> dict[str, Any]:
        empty = pynwb.H5DataIO(shape=(self.file.length, *width), dtype=np.dtype(np.float64))
        comments = SOURCE_COLUMNS + " ".join(map(str, columns))
        return {"data": empty, "rate": self.signal.rate_hz, "starting_time": 0.0, "comments": comments}

    def _add_voltages(self, pynwb: ModuleType, nwb: Any, voltages: list[int], unit_mv: float) -> None:
        device = nwb.create_device(name="amplifier")
        group = nwb.create_electrode_group("electrodes", "Every channel of voltage", "unknown", device)
        nwb.add_electrode_column("label", "The channel's name")
        for index in voltages:
            nwb.add_electrode(group=group, location="unknown", label=one_line(self.signal.channels[index].name))
        series = pynwb.ecephys.ElectricalSeries(
            name=VOLTAGES,
            description="Samples × channels. A gap is NaN.",
            electrodes=nwb.create_electrode_table_region(list(range(len(voltages))), "Every channel of voltage"),
            conversion=unit_mv / 1000,
            **self._series(pynwb, voltages, len(voltages)),
        )
        nwb.add_acquisition(series)

    def _add_marks(self, pynwb: ModuleType, nwb: Any) -> None:
        if self.comments:
            times_s = np.array([comment.time_s for comment in self.comments], np.float64)
            texts = [comment.text for comment in self.comments]
            nwb.add_time_intervals(_intervals(pynwb, "comments", {"time_s": times_s, "text": texts}))
        for kind, table in tables(self.events).items():
            nwb.add_time_intervals(_intervals(pynwb, f"{kind}_events" if kind in TAKEN_TABLES else kind, table))
        for first, end in self.file.gaps():
            nwb.add_invalid_time_interval(first / self.signal.rate_hz, end / self.signal.rate_hz)


def _intervals(pynwb: ModuleType, name: str, table: dict[str, Floats | list[str]]) -> Any:
    starts_s = np.asarray(table["time_s"])
    columns = {"start_time": starts_s, "stop_time": starts_s + np.nan_to_num(table.get("duration_s", 0.0))}
    for key, values in table.items():
        if key != "time_s":
            taken = key in TAKEN_COLUMNS or hasattr(pynwb.epoch.TimeIntervals, key)
            columns[f"{key}_value" if taken else key] = values
    return pynwb.epoch.TimeIntervals(
        name=name,
        description=f"From {MAKER}",
        id=np.arange(len(starts_s)),
        columns=[pynwb.core.VectorData(name=key, description=key, data=values) for key, values in columns.items()],
    )


def _name(text: str) -> str:
    """HDF5 reads a slash or a lone dot as a path, and NWB forbids the colon."""
    return re.sub(r"[/\\:]|^\.", "_", one_line(text))
