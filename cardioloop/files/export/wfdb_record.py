"""PhysioNet's WFDB records. The wfdb package would hold every sample in memory, and refuses most comments."""

import math
import re
import struct
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from cardioloop.files.binary.wfdb_annotations import AUX, NOTE, SKIP, SYMBOLS
from cardioloop.files.export.events import Event, in_brief
from cardioloop.files.export.levels import EXACT_STEPS, Grid, Levels, Rounding, survey
from cardioloop.files.export.text import distinct, in_ascii, in_parts
from cardioloop.files.export.writer import MAKER, Writer

BEATS = {"normal": "N", "ventricular": "V", "premature": "S", "paced": "/"}
KINDS = {"stimulus": "^", "bad-stretch": "~"}
RHYTHMS = {"sinus": "(N", "vt": "(VT", "vf": "(VF", "asystole": "(ASYS"}
MAX_TEXT_BYTES = 255
MAX_INTERVAL = 1023


class WfdbWriter(Writer):
    passes = 2

    @property
    def record(self) -> str:
        return re.sub(r"[^\w-]", "_", in_ascii(self.stem)) or "record"

    @property
    def names(self) -> list[str]:
        return [self.name, f"{self.record}.dat", f"{self.stem}.atr"]

    def write(self, path: Path, *beside: Path) -> None:
        samples_path, annotations_path = beside
        levels, _ = survey(self.signal, self.pieces())
        bits = 16 if all(_own_scale(channel, 16) for channel in levels) else 32
        scales = [_own_scale(channel, bits) or _fine_scale(channel) for channel in levels]
        grids = [Grid(-baseline / gain, 1 / gain) for gain, baseline in scales]
        highest = 2 ** (bits - 1) - 1
        rounding = Rounding(self.signal, levels, grids, missing=-highest - 1)
        firsts, sums = np.zeros((2, len(scales)), np.int64)
        with samples_path.open("wb") as out:
            for first, piece in self.pieces():
                integers = rounding.integers(piece, -highest, highest)
                firsts = firsts if first else integers[0]
                sums += integers.sum(axis=0, dtype=np.int64)
                out.write(integers.astype(f"<i{bits // 8}").tobytes())
        labels = distinct(map(in_ascii, self.signal.names), 80)
        lines = [self._record_line()]
        for channel, label, (gain, baseline), value, checksum in zip(
            self.signal.channels, labels, scales, firsts, sums.astype(np.int16), strict=True
        ):
            unit = re.sub(r"[^\w^?%/-]", "_", in_ascii(channel.unit))[:20] or "NU"
            lines.append(
                f"{samples_path.name} {bits} {gain!r}({baseline})/{unit} {bits} 0 {value} {checksum} 0 {label}"
            )
        rounded = rounding.notes(bits)
        lines += [f"# {in_ascii(remark)[:200]}" for remark in (f"Exported by {MAKER}.", *rounded)]
        path.write_text("\n".join(lines) + "\n", encoding="ascii", newline="\n")
        if annotations := sorted(self._annotations(), key=lambda annotation: annotation[0]):
            annotations_path.write_bytes(b"".join(_encoded(annotations)))
        self.notes += rounded
        self.note_renamed(labels, "A WFDB header has only plain letters")
        if self.record != self.stem:
            self.notes.append(
                f"A WFDB record's name has only letters, digits, - and _, so it is {self.record} in the header. "
                "PhysioNet's C programs need the .hea and .atr files renamed to match."
            )

    def _record_line(self) -> str:
        rate = np.format_float_positional(self.signal.rate_hz, trim="-")
        started = f" {self.file.started:%H:%M:%S %d/%m/%Y}" if self.file.started else ""
        return f"{self.record} {len(self.signal.channels)} {rate} {self.file.length}{started}"

    def _annotations(self) -> Iterator[tuple[int, int, str]]:
        """Each one's sample, code and text."""
        for comment in self.comments:
            for part in in_parts(comment.text, MAX_TEXT_BYTES):
                # WFDB takes a note at sample 0 for a definition, and hides it.
                yield max(1, self.nearest_sample(comment.time_s)), NOTE, part
        for event in self.events:
            symbol, text = _annotation(event)
            yield max(0, event["sample"]), SYMBOLS.index(symbol), "".join(in_parts(text, MAX_TEXT_BYTES)[:1])


def _own_scale(levels: Levels, bits: int) -> tuple[float, int] | None:
    """The gain and baseline of the converter's own steps, if they fit. A baseline is whole, so 0 must be a step."""
    low, high = levels.span
    if levels.low >= levels.high:
        return 1 / (abs(low) or 1.0), 0
    grid = levels.grid
    if grid is None or grid.distance(0.0) > EXACT_STEPS * grid.step:
        return None
    lowest, highest = (int(grid.index(value) - grid.index(0.0)) for value in (low, high))
    baseline = 0 if max(-lowest, highest) < 2 ** (bits - 1) else -((lowest + highest) // 2)
    if highest - lowest >= 2**bits - 1 or abs(baseline) >= 2**31:
        return None
    steps, value = (lowest, low) if -lowest > highest else (highest, high)
    return float(f"{steps / value if steps else 1 / grid.step:.15g}"), baseline


def _fine_scale(levels: Levels) -> tuple[float, int]:
    """The highest power of two that keeps the values within 32 bits."""
    return 2.0 ** math.floor(math.log2((2**31 - 1) / max(map(abs, levels.span)))), 0


def _annotation(event: Event) -> tuple[str, str]:
    """Its symbol and its text."""
    kind = event["kind"]
    if kind == "annotation" and event.get("symbol") in list(SYMBOLS.replace(" ", "")):
        return event["symbol"], event.get("text", "")
    if kind == "beat":
        return BEATS.get(event.get("label", "normal"), "Q"), ""
    if kind == "rhythm" and "rhythm" in event:
        return "+", RHYTHMS.get(event["rhythm"], f"({event['rhythm']}".upper())
    lasting = f" duration_s={event['duration_s']}" if "duration_s" in event else ""
    return KINDS.get(kind, "="), in_brief(event) + lasting


def _encoded(annotations: Iterable[tuple[int, int, str]]) -> Iterator[bytes]:
    """MIT format: words with a code in the top 6 bits, and the samples since the last annotation in the rest."""
    reached = 0
    for sample, code, text in annotations:
        while sample - reached > MAX_INTERVAL:
            skipped = min(sample - reached, 2**31 - 1)
            yield struct.pack("<3H", SKIP << 10, skipped >> 16, skipped & 0xFFFF)
            reached += skipped
        yield struct.pack("<H", code << 10 | sample - reached)
        reached = sample
        if text:
            # The wfdb package reads Latin-1, so that is best for whatever it can spell, such as µM.
            octets = text.encode("latin-1" if max(text) <= "\xff" else "utf-8")
            yield struct.pack("<H", AUX << 10 | len(octets)) + octets + bytes(len(octets) % 2)
    yield bytes(2)
