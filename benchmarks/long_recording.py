"""Peak memory and time of `cardioloop analyze` on a long mouse recording at 1 kHz. Linux and macOS."""

import argparse
import json
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from numpy.typing import NDArray

from cardioloop.virtual import TrueBeat, VirtualHeart

RATE_HZ = 1000
STEPS_PER_MV = 2000
SUFFIXES = {"npy": ".npy", "wfdb": ".hea", "csv": ".csv"}


def pieces(count: int) -> Iterator[NDArray[np.int16]]:
    """Two minutes of the virtual mouse, cut at the same point of two cycles and repeated."""
    trace, truth = VirtualHeart("mouse", RATE_HZ, variability_percent=3, wander_mv=0).advance(120 * RATE_HZ)
    peaks = [event.sample for event in truth if isinstance(event, TrueBeat)]
    loop = np.rint(trace[peaks[1] - 45 : peaks[-2] - 45, 0] * STEPS_PER_MV).astype("<i2")
    for first in range(0, count, len(loop)):
        yield loop[: count - first]


def write(path: Path, count: int) -> None:
    with path.with_suffix(".dat" if path.suffix == ".hea" else path.suffix).open("wb") as file:
        if path.suffix == ".npy":
            np.lib.format.write_array_header_1_0(file, {"descr": "<i2", "fortran_order": False, "shape": (count,)})
        elif path.suffix == ".csv":
            file.write(b"ECG (mV)\n")
        else:
            path.write_text(f"{path.stem} 1 {RATE_HZ} {count}\n{path.stem}.dat 16 {STEPS_PER_MV}/mV 16 0 0 0 0 ECG\n")
        for piece in pieces(count):
            if path.suffix == ".csv":
                file.write("".join(f"{mv}\n" for mv in (piece / STEPS_PER_MV).tolist()).encode())
            else:
                file.write(piece.tobytes())


def measure(path: Path) -> str:
    command = [sys.executable, "-m", "cardioloop", "analyze", str(path), "--out", str(path.parent), "--rate", "1000"]
    began = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"The analysis of {path.name} failed.")
    beats = json.loads((path.with_suffix("") / "summary.json").read_text())["beats"]
    peak_mb = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    return f"{beats} | {peak_mb:.0f} | {usage.ru_utime + usage.ru_stime:.0f} | {time.perf_counter() - began:.0f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=24)
    parser.add_argument("--formats", nargs="+", choices=SUFFIXES, default=list(SUFFIXES))
    options = parser.parse_args()
    print("| Format | Hours | Beats | Peak RSS, MB | CPU, s | Elapsed, s |\n|---|---|---|---|---|---|", flush=True)
    for name in options.formats:
        with TemporaryDirectory() as folder:
            path = Path(folder, "mouse").with_suffix(SUFFIXES[name])
            write(path, round(options.hours * 3600 * RATE_HZ))
            print(f"| {name} | {options.hours:g} | {measure(path)} |", flush=True)


if __name__ == "__main__":
    main()
