import re
from datetime import datetime

import numpy as np
import pyedflib
import pytest
from numpy.testing import assert_allclose

from cardioloop.files import open_signal
from cardioloop.files.export import export
from cardioloop.stream import Channel
from tests.support.exports import Held, read_back

ADS1298_MV = 2400 / 6 / (2**23 - 1)


def on_offset(step_mv):
    """The codes of 50 µV on 300 mV."""
    return np.rint((300 + 0.05 * np.sin(np.arange(4097) / 20)) / step_mv)


@pytest.mark.parametrize("step_mv", [ADS1298_MV, 400 / 2**23, 1 / 32000 * 1.2345678])
@pytest.mark.parametrize("source", ["integers", "npy", "csv"])
def test_50_microvolts_on_300_millivolts_in_24_bits_are_exact_in_bdf(tmp_path, source, step_mv):
    codes = on_offset(step_mv)
    np.save(tmp_path / "in.npy", codes * step_mv)
    np.savetxt(tmp_path / "in.csv", codes * step_mv, "%.10f")
    if source == "integers":
        file = Held(codes, channels=[Channel("ECG", "mV", step_mv)], dtype="<i4")
    else:
        file = open_signal(tmp_path / f"in.{source}", 1000)
    assert export(file, tmp_path / "out.bdf").notes == []
    assert_allclose(read_back(tmp_path / "out.bdf").samples[:, 0], codes * step_mv, rtol=0, atol=1e-4 * step_mv)


def test_floats_that_fill_24_bits_are_exact_in_bdf(tmp_path):
    samples = np.random.default_rng(3).integers(-(2**23) + 1, 2**23, 4097) * ADS1298_MV
    assert export(Held(samples), tmp_path / "out.bdf").notes == []
    assert_allclose(read_back(tmp_path / "out.bdf").samples[:, 0], samples, rtol=0, atol=1e-4 * ADS1298_MV)


def test_edf_states_its_error_in_a_note_and_in_the_file(tmp_path):
    samples = on_offset(ADS1298_MV) * ADS1298_MV
    samples[:100] -= 300  # The electrode is put on.
    (note,) = export(Held(samples), tmp_path / "out.edf").notes
    error = np.abs(read_back(tmp_path / "out.edf").samples[:, 0] - samples).max()
    with pyedflib.EdfReader(str(tmp_path / "out.edf")) as file:
        for text in (note, file.getPrefilter(0)):
            assert error <= float(re.search(r"(\S+) mV", text)[1]) <= 1.1 * error < 0.003


@pytest.mark.parametrize("size", [1e-12, 3e-5, 0.02, 7e4, 5e9])
@pytest.mark.parametrize("offset", [0, -3])
def test_values_of_any_size_use_the_whole_resolution(tmp_path, size, offset):
    samples = (np.random.default_rng(4).uniform(-1, 1, 500) + offset) * size
    export(Held(samples), tmp_path / "out.edf")
    assert_allclose(read_back(tmp_path / "out.edf").samples[:, 0], samples, rtol=0, atol=1.1 * size / 65535)


@pytest.mark.parametrize(("length", "rate_hz"), [(1, 1000), (10_007, 250), (1413, 141.3), (8192, 4096 / 3), (50, 0.1)])
def test_length_and_rate_are_both_exact_where_some_record_allows(tmp_path, length, rate_hz):
    comments = [(index / rate_hz, f"note {index}") for index in range(0, length, 7)]
    assert export(Held(np.arange(length), rate_hz, comments=comments), tmp_path / "out.edf").notes == []
    seen = read_back(tmp_path / "out.edf")
    assert (len(seen.samples), seen.rate_hz) == (length, pytest.approx(rate_hz, rel=1e-12))
    assert seen.marks == [(pytest.approx(time_s, abs=1e-6), text) for time_s, text in comments]


def test_the_header_has_the_start_the_unit_and_the_whole_name(tmp_path):
    file = Held(np.arange(10), channels=[Channel("left ventricle, apex", "µV")])
    file.started = datetime(2024, 5, 6, 7, 8, 9)
    (note,) = export(file, tmp_path / "out.edf").notes
    assert "'left ventricle, apex' is 'left ventricle,'" in note
    with pyedflib.EdfReader(str(tmp_path / "out.edf")) as edf:
        assert (edf.getStartdatetime(), edf.getPhysicalDimension(0)) == (file.started, "uV")
        assert (edf.getTransducer(0), edf.filetype) == ("left ventricle, apex", pyedflib.FILETYPE_EDFPLUS)


def test_padding_is_the_last_resort_and_is_marked(tmp_path):
    length = 500_029  # A prime, and neither 1 sample nor all of them last a time of eight characters.
    (note,) = export(Held(np.arange(length) % 100, 360), tmp_path / "out.edf").notes
    seen = read_back(tmp_path / "out.edf")
    assert f"{len(seen.samples) - length} samples of padding" in note
    assert (seen.rate_hz, seen.marks) == (360, [(pytest.approx(length / 360), "Recording ends")])
