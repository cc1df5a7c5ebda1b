"""His sensing on two unrelated generators, and its speed: `python -m benchmarks.his [SEEDS [FIRST_SEED]]`."""

import sys
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from cardioloop.array.analyser import ArrayAnalyser
from cardioloop.array.settings import ArraySettings
from cardioloop.stream import Channel, Signal
from cardioloop.virtual.his.heart import HisHeart
from tests.support.arrays import Array, draw_array, grid_analyser, matched, rig_array, times_s

SECONDS = 8
RATE_HZ = 4096
CASES: dict[str, dict[str, Any]] = {
    "sinus": {},
    "VF from 3.5 s": {"vf_from_s": 3.5},
    "VF throughout": {"vf_from_s": 0},
    "no bundle": {"bundle": False},
    "no bundle, VF": {"bundle": False, "vf_from_s": 0},
}


def score(draw: Callable[[int], Array], seeds: range) -> str:
    """The grid's channels alone are analysed, with no species given."""
    wrong, hits, counted, errors = [], 0, 0, []
    for seed in seeds:
        array = draw(seed)
        analyser = grid_analyser(array.rate_hz)
        found_s = times_s(analyser.push(array.samples) + analyser.flush(), array.rate_hz)
        readings = analyser.readings()
        named = readings["his_channels"]
        if not (named[0] in array.bundle if named else not array.bundle):
            wrong.append(seed)
        if array.bundle:
            hits, counted = hits + 2 * matched(found_s, array.his_s), counted + len(found_s) + len(array.his_s)
            errors.append(abs((readings["activation_rate_hz"] or 0) / array.last_rate_hz - 1))
    line = f"right in {len(seeds) - len(wrong)}/{len(seeds)} {wrong or ''}"
    if errors:
        line += f"  F1 {hits / counted:.2%}  rate within 1% in {sum(error <= 0.01 for error in errors)}"
    return line


def speed(samples: np.ndarray, block: int, ecg: bool = True) -> float:
    """Times real time, on all 96 channels with the wires. Without its name, the ECG is not analysed."""
    signal = Signal(RATE_HZ, tuple(Channel(name if ecg or name != "ECG" else "lead") for name in HisHeart.channels))
    analyser = ArrayAnalyser(signal, "rabbit")
    began = time.process_time()
    for at in range(0, len(samples), block):
        analyser.push(samples[at : at + block])
    return len(samples) / RATE_HZ / (time.process_time() - began)


def main() -> None:
    count, first = (int(word) for word in [*sys.argv[1:], *["50", "0"][len(sys.argv) - 1 :]])
    ArraySettings().warm()
    for name, draw in (("his rig", rig_array), ("second generator", draw_array)) if count else ():
        for case, settings in CASES.items():
            print(f"{name:17}{case:15}{score(partial(draw, seconds=SECONDS, **settings), range(first, first + count))}")
    loads: dict[str, dict[str, Any]] = {
        "sinus": {},
        "VF": {"rhythm": "vf"},
        "no bundle": {"bundle": False},
        "peaks": {},
    }
    for case, settings in loads.items():
        samples, _ = HisHeart(**settings).advance(30 * RATE_HZ)
        if case == "peaks":
            samples += 5 * (np.random.default_rng(0).random(samples.shape) < 200 / RATE_HZ)
        for ecg in (False, True):
            figures = (f"{speed(samples, block, ecg):.0f} in blocks of {block}" for block in (RATE_HZ, 82))
            print(f"times real time, {case}, {'with' if ecg else 'without'} the ECG: {', '.join(figures)}")


if __name__ == "__main__":
    main()
