"""Small files of other systems' formats, written by their own libraries or from their published layouts."""

import struct
from datetime import UTC, datetime

import h5py
import numpy as np
import pyedflib
import scipy.io
from nptdms import ChannelObject, TdmsWriter
from pyabf.abfWriter import writeABF1

STARTED = datetime(2024, 3, 5, 14, 30, 15)
WAVES = np.random.default_rng(6).normal(size=(600, 2)).round(3)


def save_edf(path, kind=pyedflib.FILETYPE_EDFPLUS):
    """3 s of a channel at 200 Hz and an inverted one at 50 Hz."""
    top = 2**23 if kind in (pyedflib.FILETYPE_BDF, pyedflib.FILETYPE_BDFPLUS) else 2**15
    ranges = {"digital_min": -top, "digital_max": top - 1}
    with pyedflib.EdfWriter(str(path), 2, kind) as writer:
        writer.setSignalHeaders(
            [
                {"label": "ECG", "dimension": "uV", "sample_frequency": 200, "physical_min": -5, "physical_max": 9}
                | ranges,
                {"label": "LVP", "dimension": "mmHg", "sample_frequency": 50, "physical_min": 8, "physical_max": -8}
                | ranges,
            ]
        )
        writer.setStartdatetime(STARTED)
        writer.writeSamples([WAVES[:, 0].copy(), WAVES[:150, 1].copy()])
        if kind in (pyedflib.FILETYPE_EDFPLUS, pyedflib.FILETYPE_BDFPLUS):
            writer.writeAnnotation(0.5, -1, "10 µM dofetilide")
            writer.writeAnnotation(2.25, 0.5, "washout")
    return path


def save_abf1(path, period_s=0.5):
    """Three sweeps of 0.1 s at 20 kHz, and a tag at 0.55 s."""
    writeABF1(np.tile(WAVES[:500, 0], 12).reshape(3, 2000), str(path), 20_000, units="mV")
    octets = bytearray(path.read_bytes())
    octets += bytes(-len(octets) % 512)
    struct.pack_into("<ii", octets, 44, len(octets) // 512, 1)
    struct.pack_into("<f", octets, 178, period_s)
    path.write_bytes(octets + struct.pack("<i56shh", 11_000, b"drug on".ljust(56), 1, 0))
    return path


def save_tdms(path):
    """Two segments, with a scaled channel at 1 kHz, one at 250 Hz in another group, and a list of settings."""
    scale = {
        "NI_Scaling_Status": "unscaled",
        "NI_Number_Of_Scales": 1,
        "NI_Scale[0]_Scale_Type": "Linear",
        "NI_Scale[0]_Linear_Slope": 0.5,
        "NI_Scale[0]_Linear_Y_Intercept": 3.0,
    }
    fast = {"wf_increment": 0.001, "unit_string": "V", "wf_start_time": np.datetime64(STARTED)} | scale
    with TdmsWriter(str(path)) as writer:
        for half in (0, 1):
            writer.write_segment(
                [
                    ChannelObject("heart", "ECG", np.arange(200, dtype="i2") + 200 * half, fast),
                    ChannelObject("pump", "flow", WAVES[50 * half :, 1][:50], {"wf_increment": 0.004}),
                    ChannelObject("setup", "gains", np.array([1.0, 2.0])),
                ]
            )
    return path


def save_acq(path):
    """Uncompressed, of revision 38: 9 floats at 500 Hz, 4 integers at 250 Hz, and a marker."""
    octets = bytearray(struct.pack("<hiihhhd", 0, 38, 2000, 2, 0, 0, 2.0).ljust(2000, b"\0"))
    for name, unit, count, divider in ((b"Flow", b"ml/min", 9, 1), (b"ECG", b"mV", 4, 2)):
        octets += struct.pack("<ih40s22x20sidd142xh", 252, 0, name, unit, count, 0.25, 1.0, divider)
    octets += struct.pack("<6h", 4, 0, 8, 1, 2, 2)
    for tick in range(9):
        octets += struct.pack("<d", tick / 2) + (struct.pack("<h", -4 * tick) if tick in (0, 2, 4, 6) else b"")
    path.write_bytes(octets + struct.pack("<iii4h5s", 17, 1, 3, 0, 0, 0, 4, b"drug") + b"\x44\x33\x22\x11" + bytes(196))
    return path


def save_mat(path, variables, **options):
    with path.open("wb") as file:
        scipy.io.savemat(file, variables, **options)
    return path


def save_mat73(path, variables):
    """As MATLAB lays it out: turned, with texts as 16-bit codes and cells as references."""

    def add(group, name, value):
        if isinstance(value, dict):
            node, kind = group.create_group(name), "struct"
            for key, field in value.items():
                add(node, key, field)
        elif isinstance(value, str):
            node, kind = group.create_dataset(name, data=np.array([[ord(c)] for c in value], "u2")), "char"
        elif np.asarray(value).dtype == object:
            store = group.file.require_group("#refs#")
            references = [[add(store, str(len(store)), text).ref] for text in value]
            node, kind = group.create_dataset(name, data=references, dtype=h5py.ref_dtype), "cell"
        else:
            node, kind = group.create_dataset(name, data=np.atleast_2d(value).T, compression="gzip"), "double"
        node.attrs["MATLAB_class"] = np.bytes_(kind)
        return node

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            add(file, name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    return path


def labchart_variables():
    """Two blocks 2 s apart, as 16-bit integers. The ECG changes from V to mV, and the pressure is at half its rate."""
    day = STARTED.toordinal() + 366 + (14 * 3600 + 30 * 60 + 15) / 86400
    return {
        "data": np.array([[1, 2, 3, 4, 10, 20, 5, 6, 7, 8]], "i2"),
        "datastart": np.array([[-1.0, -1], [1, 7], [5, -1]]),
        "dataend": np.array([[-1.0, -1], [4, 10], [6, -1]]),
        "titles": np.array(["Off     ", "ECG     ", "Pressure"]),
        "unittext": np.array(["V   ", "mmHg", "mV  "]),
        "unittextmap": np.array([[-1.0, -1], [1, 3], [2, -1]]),
        "scaleunits": np.array([[0, 0], [0.5, 1000], [2, 0]]),
        "scaleoffset": np.array([[0.0, 0], [1, 0], [0, 0]]),
        "blocktimes": np.array([[day, day + 2 / 86400]]),
        "tickrate": np.array([[10.0], [10]]),
        "samplerate": np.array([[0.0, 0], [10, 10], [5, 0]]),
        "comtext": np.array(["baseline", "drug    "]),
        "com": np.array([[-1.0, 1, 1, 1, 1], [2, 2, 3, 1, 2]]),
    }


def save_nwb(path):
    """Two sweeps of one series, a second apart, and a note."""
    with h5py.File(path, "w") as file:
        file.attrs["nwb_version"] = "2.7.0"
        file["session_start_time"] = STARTED.replace(tzinfo=UTC).isoformat()
        for index in (0, 1):
            group = file.create_group(f"acquisition/sweep{index}")
            group["data"], group["starting_time"] = np.arange(5, dtype="i2") + 10 * index, 3.0 + index
            group["data"].attrs.update(unit="volts", conversion=0.5, offset=1.0)
            group["starting_time"].attrs["rate"] = 10.0
        file["acquisition/notes/data"], file["acquisition/notes/timestamps"] = ["drug"], [4.25]
    return path
