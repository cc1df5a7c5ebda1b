"""The many ways in which people keep a signal in a MATLAB or NumPy file."""

import h5py
import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_array_equal

from cardioloop.errors import UserError
from cardioloop.files import Comment, Hints, read
from tests.support.vendor_files import WAVES, save_mat, save_mat73

TIMES_S = np.arange(len(WAVES)) / 360
ECG, LVP = WAVES.T


def save_npz(path, variables):
    with path.open("wb") as file:
        np.savez_compressed(file, **variables)
    return path


NESTING = {
    "5": save_mat,
    "7": lambda path, variables: save_mat(path, variables, do_compression=True),
    "7.3": save_mat73,
}
SAVERS = NESTING | {"4": lambda path, variables: save_mat(path, variables, format="4"), "npz": save_npz}
LAYOUTS = {
    "columns": {"x": WAVES, "Fs": 360},
    "rows": {"x": WAVES.T, "sample_rate": 360.0, "peaks": np.array([3, 50, 90])},
    "time column": {"x": np.column_stack([TIMES_S, WAVES])},
    "time row in ms": {"x": np.vstack([TIMES_S * 1000, WAVES.T])},
    "rounded times": {"x": WAVES, "t": TIMES_S.round(3) + 12},
    "vectors": {"ecg": ECG, "lvp": LVP[:, None], "fs": 360},
    "vectors and times": {"time_ms": TIMES_S * 1000, "ecg": ECG, "lvp": LVP},
}


@pytest.mark.parametrize("version", SAVERS)
@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_gives_the_same_signal(tmp_path, version, layout):
    recording = read(SAVERS[version](tmp_path / "misnamed.txt", LAYOUTS[layout]))
    assert_array_equal(recording.samples, WAVES)
    assert recording.rate == 360


@pytest.mark.parametrize("version", NESTING)
def test_a_struct_with_names_and_units(tmp_path, version):
    fields = {"signal": WAVES, "labels": np.array(["Ableitung Ⅱ", "LVP"], object), "units": "µV", "rate": 360}
    recording = read(NESTING[version](tmp_path / "a.mat", {"rat": fields, "weight": 310}))
    assert_array_equal(recording.samples, WAVES)
    assert (recording.channels, recording.units) == (["Ableitung Ⅱ", "LVP"], ["µV", "µV"])


@pytest.mark.parametrize("version", NESTING)
def test_spike2_s_export_has_a_rate_for_each_channel(tmp_path, version):
    fast = {"title": "ECG", "units": "V", "interval": 0.001, "values": ECG, "times": np.arange(600) / 1000}
    slow = {"title": "LVP", "units": "mmHg", "interval": 0.004, "values": LVP[:150]}
    recording = read(NESTING[version](tmp_path / "a.mat", {"rat_Ch1": fast, "rat_Ch2": slow}))
    assert (recording.channels, recording.units, recording.rates_hz) == (["ECG", "LVP"], ["V", "mmHg"], [1000, 250])
    assert_array_equal(recording.samples[::4, 1], LVP[:150])


def test_acqknowledge_s_export(tmp_path):
    variables = {"data": WAVES, "isi": 0.5, "isi_units": "ms", "labels": ["ECG", "LVP"], "units": ["mV  ", "mmHg"]}
    recording = read(save_mat(tmp_path / "a.mat", variables))
    assert (recording.rate, recording.channels, recording.units) == (2000, ["ECG", "LVP"], ["mV", "mmHg"])


def test_a_ramp_that_has_a_name_is_no_time_column(tmp_path):
    samples = np.column_stack([TIMES_S, ECG])
    variables = {"samples": samples, "rate_hz": 100.0, "channels": np.array(["Temperature", "ECG"], object)}
    variables |= {"comment_times_s": [1.5, 2.0], "comment_texts": np.array(["drug", ""], object)}
    recording = read(save_mat(tmp_path / "a.mat", variables))
    assert_array_equal(recording.samples, samples)
    assert recording.comments == [Comment(1.5, "drug"), Comment(2.0, "")]


def test_a_real_matrix_of_time_and_signal(data):
    recording = read(data / "formats/dog.mat")
    assert_array_equal(recording.samples, scipy.io.loadmat(data / "formats/dog.mat")["ecg"][:, 1:])
    assert recording.rate == 500


def test_a_jump_in_time_is_a_gap(tmp_path):
    table = np.delete(np.column_stack([TIMES_S, ECG]), slice(100, 130), axis=0)
    np.save(tmp_path / "a.npy", table)
    assert_array_equal(read(tmp_path / "a.npy").samples[:, 0], [*ECG[:100], *[np.nan] * 30, *ECG[130:]])


def test_plain_hdf5_may_state_its_rate_and_unit_as_attributes(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("run/ecg", data=ECG).attrs.update(fs=360, unit="V")
    recording = read(tmp_path / "a.h5")
    assert (recording.rate, recording.units) == (360, ["V"])


@pytest.mark.parametrize(
    ("variables", "cause", "rate_hz", "hints"),
    [
        ({"x": WAVES}, "--rate", 360, Hints()),
        ({"x": WAVES, "fs": 360, "rate": 72}, "--rate", 360, Hints()),
        ({"x": np.column_stack([np.arange(600), WAVES])}, "--time-unit", 360, Hints()),
        ({"x": WAVES, "filtered": WAVES / 2, "fs": 360}, "--part NAME: x", None, Hints(part="x")),
        ({"a": {"x": WAVES}, "b": {"x": WAVES[:500]}, "fs": 360}, "--part NAME: a.x", None, Hints(part="a")),
    ],
)
def test_what_is_ambiguous_names_the_flag_that_settles_it(tmp_path, variables, cause, rate_hz, hints):
    path = save_mat(tmp_path / "a.mat", variables)
    with pytest.raises(UserError, match=cause):
        read(path)
    recording = read(path, rate_hz, hints)
    assert_array_equal(recording.samples, WAVES)
    assert recording.rate == 360


def test_a_given_unit_is_for_channels_that_state_none(tmp_path):
    np.save(tmp_path / "a.npy", ECG)
    recording = read(tmp_path / "a.npy", 360, Hints(unit="uV"))
    assert (recording.units, recording.warnings) == (["uV"], [])


def test_pickled_objects_are_never_loaded(tmp_path):
    class Trap:
        def __reduce__(self):
            return (tmp_path / "ran").touch, ()

    recording = read(save_npz(tmp_path / "a.npz", {"x": WAVES, "fs": 360, "notes": np.array([Trap()])}))
    assert (recording.rate, (tmp_path / "ran").exists()) == (360, False)
