"""Find one LSL stream, and open it."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cardioloop.devices.lsl.library import BUFFER_S, OURS
from cardioloop.devices.lsl.settings import LslSettings
from cardioloop.errors import UserError
from cardioloop.files.signal_file import MAX_CHANNELS, channel_names
from cardioloop.stream import Channel, Floats, Signal, millivolts_per

SEARCH_S = 1.0
OPEN_S = 3.0
MOST_VALUES = 1 << 16
MOST_LISTED = 5
FORMATS = {
    "cf_int8": ("i1", "<i2"),
    "cf_int16": ("i2", "<i2"),
    "cf_int32": ("i4", "<i4"),
    "cf_int64": ("i8", "<f8"),
    "cf_float32": ("f4", "<f4"),
    "cf_double64": ("f8", "<f8"),
}
"""Each of LSL's numeric formats: its own type, and the one that carries it on the bus."""
VOLTAGES = {1e3: "V", 1.0: "mV", 1e-3: "µV", 1e-6: "nV"}


class Inlet:
    """Making and dropping one blocks. Its methods do not. A stream that is lost raises RuntimeError, as in pylsl."""

    def __init__(self, lsl: Any, settings: LslSettings) -> None:
        """Raises UserError if no one stream of samples matches."""
        info = _find(lsl, settings)
        self.name: str = info.name()
        self.host: str = info.hostname()
        types = {getattr(lsl, name): types for name, types in FORMATS.items()}.get(info.channel_format())
        if types is None:
            raise UserError(f"The LSL stream {self.name!r} carries text, not samples. Choose a numeric stream.")
        if not 0 < info.nominal_srate() < math.inf:
            raise UserError(f"The LSL stream {self.name!r} has an irregular rate. Choose one with a fixed rate.")
        if not 0 < (count := info.channel_count()) <= MAX_CHANNELS:
            raise UserError(f"The LSL stream {self.name!r} has {count} channels. Choose one with 1 to {MAX_CHANNELS}.")
        # liblsl's own recovery would hide that the sender, and so perhaps its clock and channels, had changed.
        self._inlet = lsl.StreamInlet(info, max_buflen=BUFFER_S, recover=False)
        self.signal = Signal(info.nominal_srate(), _channels(self._inlet.info(OPEN_S), settings), types[1])
        self.correction_s: float = self._inlet.time_correction(OPEN_S)
        """Added to a timestamp, it gives the time on this computer's LSL clock."""
        self._buffer = np.empty((MOST_VALUES // count, count), types[0])
        self._inlet.open_stream(OPEN_S)

    def pull(self) -> tuple[NDArray[Any], Floats, bool]:
        """The samples that have come, their timestamps on the sender's clock, and whether more are waiting."""
        _, stamps_s = self._inlet.pull_chunk(0.0, len(self._buffer), self._buffer)
        raw = self._buffer[: len(stamps_s)].astype(self.signal.dtype)
        if len(raw):
            self.correction_s = self._inlet.time_correction(0.0)
        if raw.dtype.kind == "f":
            raw[np.isinf(raw)] = np.nan
        return raw, np.array(stamps_s, np.float64), len(raw) == len(self._buffer)

    def close(self) -> None:
        """It blocks while liblsl ends its threads."""
        self._inlet = None


def _find(lsl: Any, settings: LslSettings) -> Any:
    """Every stream is asked for and compared here, so that no text of the user's becomes part of a query."""
    wanted = settings.model_dump(include={"name", "type", "source_id"}, exclude_none=True)
    seen = lsl.resolve_streams(SEARCH_S)
    found = [info for info in seen if all(getattr(info, key)() == value for key, value in wanted.items())]
    if wanted.keys() == {"type"}:  # A rig must not take its own output, or its neighbour's, for an amplifier.
        found = [info for info in found if not info.source_id().startswith(OURS)]
    described = " and ".join(f"{key} {value!r}" for key, value in wanted.items())
    if not found:
        others = f"In sight: {_listed(seen)}." if seen else "None is in sight: check the firewall too."
        raise UserError(f"No LSL stream has {described}. Start the program that sends it. {others}")
    if len(found) > 1:
        raise UserError(f"{len(found)} LSL streams have {described}: {_listed(found)}. Give a name or a source_id.")
    return found[0]


def _listed(infos: list[Any]) -> str:
    names = sorted(f"{info.name()!r} (type {info.type()!r}, source_id {info.source_id()!r})" for info in infos)
    return ", ".join(names[:MOST_LISTED]) + (" and more" if len(names) > MOST_LISTED else "")


def _channels(info: Any, settings: LslSettings) -> tuple[Channel, ...]:
    """A description may list fewer channels than there are, or none."""
    labels, units, entry = [], [], info.desc().child("channels").child("channel")
    for _ in range(info.channel_count()):
        labels.append(entry.child_value("label"))
        unit = entry.child_value("unit").strip() or settings.unit
        units.append(VOLTAGES.get(millivolts_per(unit) or 0.0, unit))
        entry = entry.next_sibling("channel")
    return tuple(Channel(name, unit, settings.gain) for name, unit in zip(channel_names(labels), units, strict=True))
