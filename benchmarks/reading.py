"""Peak memory while a large file of each format is read in pieces: python -m benchmarks.reading"""

import struct
import tempfile
import tracemalloc
from pathlib import Path

import edfio
import h5py
import numpy as np
from nptdms import ChannelObject, TdmsWriter
from pyabf.abfWriter import writeABF1

from cardioloop.files import open_signal

SAMPLES = 20_000_000


def save_all(folder):
    values = np.resize(np.arange(1000, dtype="i2"), SAMPLES)
    edfio.Edf([edfio.EdfSignal(values, 10_000)]).write(folder / "a.edf")
    with TdmsWriter(str(folder / "a.tdms")) as writer:
        for part in np.split(values, 200):
            writer.write_segment([ChannelObject("g", "c", part, {"wf_increment": 1e-4})])
    with h5py.File(folder / "a.mat", "w", userblock_size=512) as file:
        file["x"], file["fs"] = values[None], [[10_000.0]]
    with (folder / "a.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    writeABF1(np.ones((1, 4000)), str(folder / "a.abf"), 10_000)  # Too slow to write them all.
    with (folder / "a.abf").open("r+b") as file:
        file.seek(10)
        file.write(struct.pack("<i", SAMPLES))
        file.seek(0, 2)
        values.tofile(file)


def main():
    with tempfile.TemporaryDirectory() as name:
        save_all(Path(name))
        for path in sorted(Path(name).iterdir()):
            tracemalloc.start()
            count = sum(len(piece) for piece in open_signal(path).pieces())
            print(f"{path.suffix}: {count:,} samples, peak {tracemalloc.get_traced_memory()[1] / 1e6:.0f} MB")
            tracemalloc.stop()


if __name__ == "__main__":
    main()
