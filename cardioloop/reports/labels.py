"""A measure's name, such as `apd90_ms` or `MAP 2: apd90_ms`, as a reader would write it."""

import re
from typing import NamedTuple

UNITS = {
    "_v_s": "V/s", "_mv_per_ms": "mV/ms", "_ms2": "ms²", "_ms": "ms", "_mv": "mV", "_bpm": "bpm", "_hz": "Hz",
    "_percent": "%", "_mmhg": "mmHg",
}  # fmt: skip
SPELLINGS = {"qtc": "QTc", "pnn": "pNN", "activation_rate": "His rate", "lf_hf": "LF/HF", "max_slope": "Maximum slope"}
_INITIALS = re.compile(r"apd\d+|sd\d|[a-z]{2}|qrs|sdnn|rmssd|vlf|stv|ead|dad")


class Label(NamedTuple):
    channel: str
    text: str
    unit: str


def label(name: str) -> Label:
    channel, _, key = name.rpartition(": ")
    suffix = next((suffix for suffix in UNITS if key.endswith(suffix)), "")
    stem = key.removesuffix(suffix)
    text = SPELLINGS.get(stem) or " ".join(w.upper() if _INITIALS.fullmatch(w) else w for w in stem.split("_"))
    return Label(channel, text if stem in SPELLINGS else text[:1].upper() + text[1:], UNITS.get(suffix, ""))
