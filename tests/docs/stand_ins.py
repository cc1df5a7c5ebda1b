"""A few seconds of signal under each file name that the manual uses."""

import shutil

import numpy as np
import tifffile
from openpyxl import Workbook
from pyedflib import highlevel

from cardioloop.virtual.his import HisHeart
from tests.docs.pages import blocks
from tests.support.optical_scenes import paced
from tests.support.recordings import RATE_HZ, pulse_train, record

PUBLIC = {
    "mouse.txt": "formats/labchart-mouse-short.txt",
    "myocyte.abf": "formats/sweeps.abf",
}
ECG = pulse_train(5)
TIMES_S = np.arange(len(ECG)) / RATE_HZ


def table(path):
    np.savetxt(path, np.column_stack([TIMES_S, ECG]), "%.4f", ",", header="time_s,II", comments="")


def recording(path):
    record(path, "bench-1", ECG[:, None], [("beat", 0.5, {"time_s": 0.5})])


def recordings(path):
    path.mkdir()
    recording(path / "run.mcap")


def wfdb_record(path):
    signals = [f"{path.stem}.dat 16 1000/mV 16 0 0 0 0 {lead}\n" for lead in ("MLII", "V5")]
    path.write_text("".join([f"{path.stem} 2 {RATE_HZ} {len(ECG)}\n", *signals]))
    np.rint(1000 * ECG).astype("<i2").repeat(2).tofile(path.with_suffix(".dat"))


def workbook(path):
    book = Workbook()
    book.active.title = "Heart 7"
    for value in ["ECG", *ECG[:100]]:
        book.active.append([value])
    book.save(path)


def electrodes():
    return HisHeart().advance(2048)[0][:, :64]


def basket(path):
    headers = highlevel.make_signal_headers(list(map(str, range(64))), "mV", 2048, -50, 50)
    highlevel.write_edf(str(path), electrodes().T.copy(), headers)


def block_of(page, language):
    return lambda path: path.write_text(blocks(page, language)[0].text, encoding="utf-8")


MADE = {
    **dict.fromkeys(["trace.csv", "dog.csv", "ecg.csv", "heart3.txt", "sinus/ecg.csv"], table),
    **dict.fromkeys(["run.mcap", "overnight.mcap"], recording),
    "trace.npy": lambda path: np.save(path, ECG),
    "recordings": recordings,
    "100.hea": wfdb_record,
    "study.xlsx": workbook,
    "array.npy": lambda path: np.save(path, electrodes()),
    "basket.bdf": basket,
    "heart.tif": lambda path: tifffile.imwrite(path, paced(frames=450, side=12)),
    **dict.fromkeys(["heart.npy", "sinus/surface.npy"], lambda path: np.save(path, paced(frames=450, side=12))),
    "lines.csv": lambda path: np.savetxt(path, np.arange(1, 4, 0.1)),
    "times.csv": block_of("docs/conditions.md", "csv"),
    "rates.toml": block_of("docs/experiments.md", "toml"),
}


def provide(text, folder, public_data):
    """Put into `folder` each file that `text` names. `public_data()` gives the folder of public recordings."""
    for name in [*PUBLIC, *MADE]:
        if name in text and not (folder / name).exists():
            (folder / name).parent.mkdir(exist_ok=True)
            if name in PUBLIC:
                shutil.copyfile(public_data() / PUBLIC[name], folder / name)
            else:
                MADE[name](folder / name)
