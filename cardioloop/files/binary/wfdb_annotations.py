"""The annotation files beside a WFDB record.

We decode them ourselves because `wfdb.rdann` takes any file for annotations, and never returns from some.
"""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from cardioloop.files.binary.traces import decoded

SYMBOLS = ' NLRaVFJASEj/Q~ | sT*D"=pB^t+u?![]en@xf()r'
"""By code, from WFDB's ecgcodes.h."""
NOTE, SKIP, AUX = 22, 59, 63
RESOLUTION = "## time resolution:"
MAX_BYTES = 64 << 20


@dataclass(frozen=True, slots=True)
class Annotation:
    time_s: float
    symbol: str
    text: str = ""

    @property
    def is_note(self) -> bool:
        return self.symbol == SYMBOLS[NOTE] and bool(self.text)


def read_annotations(path: Path, frame_hz: float) -> list[Annotation] | None:
    """None unless the whole file is annotations, up to its end mark."""
    size = path.stat().st_size
    if size % 2 or not 2 <= size <= MAX_BYTES:
        return None
    with path.open("rb") as file:
        file.seek(size - 2)
        if any(file.read()):
            return None
    octets = path.read_bytes()
    words = np.frombuffer(octets, "<u2")
    found: list[Annotation] = []
    at, tick, tick_hz = 0, 0, frame_hz
    while at < len(words) - 1 and (word := int(words[at])):
        code, value = divmod(word, 1024)
        at += 1
        if code == SKIP:
            tick += int.from_bytes(words[at : at + 2][::-1].tobytes(), "little", signed=True)
            at += 2
        elif code == AUX and found:
            found[-1] = replace(found[-1], text=decoded(octets[2 * at : 2 * at + value]))
            at += (value + 1) // 2
            if not tick and found[-1].text.startswith(RESOLUTION):
                tick_hz = _number(found[-1].text.removeprefix(RESOLUTION)) or frame_hz
        elif code < SKIP:
            tick += value
            symbol = SYMBOLS[code : code + 1].strip() or f"[{code}]"
            found.append(Annotation(tick / tick_hz, symbol if code else ""))
    return _without_definitions(found) if at == len(words) - 1 else None


def _without_definitions(annotations: list[Annotation]) -> list[Annotation]:
    """Notes at time 0 that begin with ##, and those between two such, describe the file itself."""
    marks = [i for i, a in enumerate(annotations) if a.is_note and not a.time_s and a.text.startswith("## ")]
    return [a for i, a in enumerate(annotations) if a.symbol and not (marks and marks[0] <= i <= marks[-1])]


def _number(text: str) -> float | None:
    return float(text) if text.strip().replace(".", "", 1).isdecimal() else None
