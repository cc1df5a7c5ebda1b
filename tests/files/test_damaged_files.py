"""A cut or damaged file gives one line that names it, and never less data in silence."""

import struct
import zipfile
import zlib

import numpy as np
import pyedflib
import pytest
import wfdb
from numpy.testing import assert_array_equal
from typer.testing import CliRunner

from cardioloop.cli import app
from cardioloop.errors import UserError
from cardioloop.files import open_signal, read
from cardioloop.files.binary import damage
from tests.support import vendor_files as vendor

VARIABLES = {"fs": 360.0, "x": vendor.WAVES}


def save_numpy(path, save):
    with path.open("wb") as file:
        save(file, np.column_stack([np.arange(600) / 500, vendor.WAVES]))
    return path


MAKERS = {
    "edf": vendor.save_edf,
    "bdf": lambda path: vendor.save_edf(path, pyedflib.FILETYPE_BDFPLUS),
    "abf1": vendor.save_abf1,
    "acq": vendor.save_acq,
    "tdms": vendor.save_tdms,
    "labchart": lambda path: vendor.save_mat(path, vendor.labchart_variables(), format="4"),
    "mat5": lambda path: vendor.save_mat(path, {"run": VARIABLES}),
    "mat7": lambda path: vendor.save_mat(path, VARIABLES, do_compression=True),
    "mat73": lambda path: vendor.save_mat73(path, VARIABLES),
    "nwb": vendor.save_nwb,
    "npy": lambda path: save_numpy(path, np.save),
    "npz": lambda path: save_numpy(path, np.savez),
}


def outcome(path, octets):
    path.write_bytes(octets)
    return samples_of(path)


def samples_of(path):
    """The samples, or None after a proper refusal."""
    try:
        file = open_signal(path)
        return np.concatenate([file.signal.physical(block.raw) for block in file.blocks()] or [[]])
    except UserError as error:
        [line] = str(error).splitlines()
        assert line.startswith(f"{path}: ")
        assert line.isprintable()
        return None


def check_cuts_and_damage(octets, folder, capfd, trials=25):
    whole, random = outcome(folder / "whole", octets), np.random.default_rng(6)
    assert whole is not None
    assert outcome(folder / "half", octets[: len(octets) // 2]) is None
    for size in (*random.integers(16, len(octets), trials), len(octets) - 1):
        if (samples := outcome(folder / f"cut{size}", octets[:size])) is not None:
            assert_array_equal(samples, whole)  # Only padding or a journal was lost.
    for trial in range(trials):
        damaged = np.frombuffer(octets, np.uint8).copy()
        damaged[random.integers(4, min(len(octets), 150 << trial % 6), 4)] = random.integers(0, 256, 4)
        outcome(folder / f"damaged{trial}", damaged.tobytes())
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("kind", MAKERS)
def test_cuts_and_damage(tmp_path, capfd, caplog, kind):
    check_cuts_and_damage(MAKERS[kind](tmp_path / "a").read_bytes(), tmp_path, capfd)
    assert not caplog.records


@pytest.mark.parametrize("name", ["sweeps.abf", "physio-5.0.1-c.acq", "raw1.tdms", "mouse-breathing.mat"])
def test_cuts_and_damage_to_real_files(data, tmp_path, capfd, name):
    check_cuts_and_damage((data / "formats" / name).read_bytes(), tmp_path, capfd, trials=10)


@pytest.fixture(params=["16", "212"])
def record(request, tmp_path):
    lines = (f"r.dat {request.param} {rest}\n" for rest in ("400(10)/mV 12 0 0 0 0 II", "50(-20)/mmHg 12 0 0 0 0 ABP"))
    (tmp_path / "r.hea").write_bytes(f"r 2 360 600\n{''.join(lines)}".encode())
    (tmp_path / "r.dat").write_bytes(np.random.default_rng(6).bytes(2400 if request.param == "16" else 1800))
    wfdb.wrann("r", "atr", np.array([5, 90, 500]), ["N", '"', "V"], aux_note=["", "drug", ""], write_dir=str(tmp_path))
    return tmp_path / "r.hea"


@pytest.mark.parametrize("suffix", [".hea", ".dat", ".atr"])
def test_cuts_to_a_wfdb_record(record, suffix):
    whole, part = samples_of(record), record.with_suffix(suffix)
    octets = part.read_bytes()
    for size in np.random.default_rng(6).integers(0, len(octets), 25):
        part.write_bytes(octets[:size])
        if (samples := samples_of(record)) is not None:
            assert np.array_equal(samples, whole, True) or "cut short" in " ".join(open_signal(record).warnings), size
            assert suffix != ".atr" or open_signal(record).warnings


@pytest.mark.parametrize("suffix", [".hea", ".atr"])
def test_damage_to_a_wfdb_record(record, capfd, suffix):
    part, random = record.with_suffix(suffix), np.random.default_rng(6)
    octets = part.read_bytes()
    for _ in range(40):
        damaged = np.frombuffer(octets, np.uint8).copy()
        damaged[random.integers(0, len(octets), 2)] = random.integers(0, 128, 2)
        part.write_bytes(damaged.tobytes())
        assert samples_of(record) is not None or suffix == ".hea"
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("kind", "at", "claim", "cause"),
    [
        ("edf", 236, b"99999999", "cut short"),
        ("edf", 252, b"9999", "limit is 4096"),
        ("edf", 244, b"0       ", "interval of 0"),
        ("abf1", 48, struct.pack("<i", 2**31 - 1), "cut short"),
        ("abf1", 16, struct.pack("<i", 2**31 - 1), "cut short"),
        ("acq", -221, struct.pack("<i", 2**31 - 1), "markers"),
        ("labchart", 4, struct.pack("<i", 2**31 - 1), "cut short"),
    ],
)
def test_an_absurd_header_is_refused(tmp_path, kind, at, claim, cause):
    octets = bytearray(MAKERS[kind](tmp_path / "a").read_bytes())
    octets[at : at + len(claim)] = claim
    (tmp_path / "a").write_bytes(octets)
    with pytest.raises(UserError, match=cause):
        open_signal(tmp_path / "a")


def test_compression_bombs_are_refused_before_they_are_unpacked(tmp_path, monkeypatch):
    packed = zlib.compress(struct.pack("<II", 14, 2**32 - 8) + bytes(1000))
    head = b"MATLAB 5.0 MAT-file".ljust(124) + b"\0\1IM"
    (tmp_path / "a.mat").write_bytes(head + 2 * (struct.pack("<II", 15, len(packed)) + packed))
    with pytest.raises(UserError, match=r"unpacks to 8\.0 GiB, and the limit"):
        read(tmp_path / "a.mat")
    monkeypatch.setattr(damage, "MAX_WHOLE_BYTES", 1000)
    with pytest.raises(UserError, match="the limit"):
        read(MAKERS["npz"](tmp_path / "a.npz"))


@pytest.mark.parametrize(
    ("name", "head", "advice"),
    [
        ("a.bin", "ADInstruments Compound File".encode("utf-16-le"), "LabChart Reader"),
        ("a.adicht", b"\1\2\3", "LabChart Reader"),
        ("a.bin", b"\6\0(C) CED 87", "In Spike2"),
        ("a.bin", b"S64\0", "In Spike2"),
        ("a.csv", b"%PDF-1.7", "a PDF document"),
        ("a.edf", b"\x89PNG\r\n", "a picture"),
        ("a.csv.gz", b"\x1f\x8b\x08", "Unpack it"),
    ],
)
def test_a_format_that_we_cannot_read_is_named(tmp_path, name, head, advice):
    (tmp_path / name).write_bytes(head + bytes(100))
    with pytest.raises(UserError, match=advice):
        read(tmp_path / name)


def test_a_zip_archive_is_named(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("a.csv", "1,2")
    with pytest.raises(UserError, match="Unpack it"):
        read(tmp_path / "a.zip")


def test_info_goes_on_after_a_damaged_file(tmp_path):
    good = vendor.save_edf(tmp_path / "good.edf")
    (tmp_path / "cut.edf").write_bytes(good.read_bytes()[:-100])
    result = CliRunner().invoke(app, ["info", str(tmp_path / "cut.edf"), str(good)])
    [line] = result.stderr.splitlines()
    assert (result.exit_code, "cut.edf: it is damaged or cut short" in line) == (2, True)
    assert "600 samples" in result.stdout
