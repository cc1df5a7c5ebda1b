"""Exports as cardioloop itself reads them."""

import numpy as np
import pytest
import wfdb
from numpy.testing import assert_allclose

import cardioloop
from cardioloop.files import Comment, open_signal
from cardioloop.files.export import export
from cardioloop.stream import Channel
from tests.support.exports import READERS, Held, read_back


@pytest.mark.parametrize("suffix", READERS)
@pytest.mark.parametrize("rate_hz", [1000, 141.3])
def test_samples_names_units_and_comments_come_back(tmp_path, suffix, rate_hz):
    raw = np.random.default_rng(6).integers(-2000, 2000, (4097, 2))
    channels, comments = [Channel("ECG", "mV", 0.005), Channel("LVP", "mmHg", 0.1)], [(1413 / rate_hz, "10 µM, on")]
    export(Held(raw, rate_hz, channels, "<i2", comments), tmp_path / f"out{suffix}")
    back = cardioloop.read(tmp_path / f"out{suffix}")
    assert_allclose(back.samples, raw * [0.005, 0.1], rtol=0, atol=1e-9)
    assert (back.channels, back.units) == (["ECG", "LVP"], ["mV", "mmHg"])
    assert back.rate == pytest.approx(rate_hz, rel=1e-6)
    assert back.comments == [Comment(pytest.approx(1413 / rate_hz, rel=1e-6), "10 µM, on")]


@pytest.mark.parametrize("suffix", READERS)
def test_gaps_come_back_and_events_do_not_turn_into_comments(tmp_path, suffix):
    samples = np.arange(4000.0).reshape(-1, 2)
    samples[300:900], samples[1500:1600, 1] = np.nan, np.nan
    file = Held(samples, comments=[(1.0, "beat")], events=[{"kind": "beat", "sample": 5, "label": "normal"}])
    export(file, tmp_path / f"out{suffix}")
    back = cardioloop.read(tmp_path / f"out{suffix}")
    assert_allclose(back.samples, samples, rtol=0, atol=1e-9)
    assert back.comments == [Comment(1.0, "beat")]


def test_edf_comes_back_without_its_padding_and_with_its_events(tmp_path):
    events = [{"kind": "stimulus", "sample": 77, "amplitude_ma": 2.0}]
    file = Held(np.arange(500_029) % 100, 360, events=events)
    export(file, tmp_path / "out.edf")
    back = cardioloop.read(tmp_path / "out.edf")
    assert (len(back.samples), back.rate, back.comments) == (file.length, 360, [])
    assert back.events == [events[0] | {"time_s": pytest.approx(77 / 360, abs=1e-7)}]


def test_another_program_s_annotations_and_mixed_rates_go_along(tmp_path):
    signals = [np.arange(200), np.arange(100)]
    (tmp_path / "in.hea").write_text("in 2 100 100\nin.dat 16x2 200/mV\nin.dat 16 200/mV\n")
    np.column_stack([signals[0].reshape(-1, 2), signals[1]]).astype("<i2").tofile(tmp_path / "in.dat")
    wfdb.wrann("in", "atr", np.array([5, 50]), ["+", "L"], aux_note=["(AFIB", ""], write_dir=str(tmp_path))
    for name, marks in (("out.hea", ["(AFIB", "L"]), ("out.edf", ["+ (AFIB", "L"])):
        (note,) = export(open_signal(tmp_path / "in.hea"), tmp_path / name).notes
        seen = read_back(tmp_path / name)
        assert ("200 Hz" in note, seen.marks) == (True, list(zip([0.05, 0.5], marks, strict=True)))
        assert_allclose(seen.samples[::2].T * 200, [signals[0][::2], signals[1]], atol=1e-9)
