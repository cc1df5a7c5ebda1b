"""Each format against its reference reader, or against values worked out by hand from its layout."""

import json
import struct
from datetime import UTC, datetime, timedelta

import bioread
import edfio
import numpy as np
import pyabf
import pyedflib
import pytest
import scipy.io
import wfdb
from nptdms import ChannelObject, TdmsFile, TdmsWriter
from numpy.testing import assert_allclose, assert_array_equal
from typer.testing import CliRunner

from cardioloop.cli import app
from cardioloop.errors import UserError
from cardioloop.files import Comment, Hints, open_signal, read, signal_file
from tests.support import vendor_files as vendor

NAN = np.nan


@pytest.fixture
def small_pieces(monkeypatch):
    monkeypatch.setattr(signal_file, "PIECE_VALUES", 14)


def assert_channel(recording, column, values, rate_hz, atol=1e-9):
    assert recording.rates_hz[column] == pytest.approx(rate_hz)
    times_s = np.arange(len(recording.samples)) / recording.rate
    expected = np.interp(times_s, np.arange(len(values)) / rate_hz, values)
    covered = times_s < len(values) / rate_hz
    assert_allclose(recording.samples[covered, column], expected[covered], atol=atol)
    assert len(recording.samples) >= (len(values) - 1) * recording.rate / rate_hz


def assert_as_pyedflib(path):
    recording = read(path)
    with pyedflib.EdfReader(str(path)) as reference:
        assert recording.channels == reference.getSignalLabels()
        for column, rate_hz in enumerate(reference.getSampleFrequencies()):
            assert_channel(recording, column, reference.readSignal(column), rate_hz, atol=1e-7)
            assert recording.units[column] == reference.getPhysicalDimension(column)
        onsets_s, _, texts = reference.readAnnotations()
    assert [comment.text for comment in recording.comments] == list(texts)
    assert_allclose([comment.time_s for comment in recording.comments], onsets_s, atol=1e-6)
    return recording


@pytest.mark.parametrize("name", ["generator.bdf", "subsecond.edf"])
def test_real_edf_and_bdf_files(data, name):
    assert_as_pyedflib(data / "formats" / name)


def test_a_start_within_a_second_is_kept(data):
    path = data / "formats/subsecond.edf"
    reference = edfio.read_edf(path)
    assert abs(read(path).started - datetime.combine(reference.startdate, reference.starttime)).total_seconds() < 2e-6


@pytest.mark.parametrize("kind", ["EDF", "EDFPLUS", "BDF", "BDFPLUS"])
def test_every_kind_of_edf_is_known_by_content(tmp_path, small_pieces, kind):
    path = vendor.save_edf(tmp_path / "misnamed.csv", getattr(pyedflib, f"FILETYPE_{kind}"))
    assert assert_as_pyedflib(path).started == vendor.STARTED


@pytest.mark.parametrize(("onset", "first"), [(b"+7", 1400), (b"+99", 600)])
def test_a_pause_in_edf_is_a_gap(tmp_path, onset, first):
    path = vendor.save_edf(tmp_path / "a.edf")
    whole = read(path).samples
    octets = path.read_bytes().replace(b"EDF+C", b"EDF+D")
    at = octets.rindex(b"+2", 0, octets.rindex(b"\x14\x14"))
    path.write_bytes(octets[:at] + (onset + b"\x14\x14").ljust(len(octets) - at, b"\0"))
    recording = read(path)
    assert_array_equal(recording.samples[:, 0], [*whole[:400, 0], *[NAN] * (first - 400), *whole[400:, 0]])
    blocks = [event for event in recording.events if event["kind"] == "block"]
    assert [(block["sample"], block["recorded_s"]) for block in blocks] == [(0, 0), (first, int(onset))]
    assert bool(recording.warnings) == (first == 600)


def test_an_edf_whose_recorder_never_counted_its_records(tmp_path):
    path = vendor.save_edf(tmp_path / "a.edf")
    octets = path.read_bytes()
    path.write_bytes(octets[:236] + b"-1".ljust(8) + octets[244:-9])
    recording = read(path)
    assert (len(recording.samples), len(recording.warnings)) == (400, 1)


def assert_as_pyabf(path):
    recording, reference = read(path), pyabf.ABF(path)
    kept = recording.samples[np.isfinite(recording.samples[:, 0])]
    assert_allclose(kept, reference.data.T, rtol=1e-6, atol=1e-6)
    assert (recording.rate, recording.units) == (reference.dataRate, reference.adcUnits)
    return recording, reference


@pytest.mark.parametrize("name", ["myocyte.abf", "sweeps.abf"])
def test_real_abf_files(data, name):
    recording, reference = assert_as_pyabf(data / "formats" / name)
    assert recording.channels == reference.adcNames
    starts_s = [event["time_s"] for event in recording.events] or [0]
    assert_allclose(starts_s, reference.sweepTimesSec)


@pytest.mark.parametrize(("period_s", "firsts"), [(0.5, [0, 10_000, 20_000]), (0, [0, 22_000, 44_000])])
def test_abf_1_sweeps_and_tags(tmp_path, period_s, firsts):
    recording, reference = assert_as_pyabf(vendor.save_abf1(tmp_path / "a.bin", period_s))
    assert [event["sample"] for event in recording.events] == firsts
    assert recording.comments == [Comment(pytest.approx(reference.tagTimesSec[0]), "drug on")]


def test_microvolts_in_abf_1_are_not_taken_for_volts(tmp_path):
    path = vendor.save_abf1(tmp_path / "a.abf")
    path.write_bytes(path.read_bytes().replace(b"mV  ", b"\xb5V  "))
    assert read(path).units == ["uV"]


def assert_as_bioread(path):
    recording, reference = read(path), bioread.read(str(path))
    assert recording.channels == [channel.name for channel in reference.channels]
    assert recording.units == [channel.units for channel in reference.channels]
    for column, channel in enumerate(reference.channels):
        assert_channel(recording, column, channel.data, channel.samples_per_second)
    assert [comment.text for comment in recording.comments] == [marker.text for marker in reference.event_markers]
    return recording


def test_a_real_compressed_acqknowledge_file_has_its_markers_on_what_they_mark(data):
    recording = assert_as_bioread(data / "formats/physio-5.0.1-c.acq")
    marked_s = next(comment.time_s for comment in recording.comments if comment.text == "EDA Peak")
    assert marked_s == pytest.approx(recording.samples[:30_000, 3].argmax() / recording.rate, abs=0.5)


def test_uncompressed_acqknowledge_channels_may_end_unevenly(tmp_path, small_pieces):
    recording = assert_as_bioread(vendor.save_acq(tmp_path / "a.bin"))
    assert_array_equal(recording.samples[:, 1], [1, 0, -1, -2, -3, -4, -5, -5, NAN])
    assert recording.comments == [Comment(0.006, "drug")]


def test_a_real_tdms_file(data):
    path = data / "formats/raw1.tdms"
    recording, channels = read(path), TdmsFile.read(path).groups()[0].channels()
    assert_array_equal(recording.samples.T, [channel[:] for channel in channels])
    assert (recording.rate, recording.channels) == (50_000, [channel.name for channel in channels])


def test_tdms_groups_scales_and_rates(tmp_path, small_pieces):
    path = vendor.save_tdms(tmp_path / "a.bin")
    recording = read(path, hints=Hints(unit="ml/min"))
    assert (recording.channels, recording.units) == (["heart/ECG", "pump/flow"], ["V", "ml/min"])
    assert_channel(recording, 0, np.arange(400) / 2 + 3, 1000)
    assert_channel(recording, 1, vendor.WAVES[:100, 1], 250)
    assert recording.started == vendor.STARTED.replace(tzinfo=UTC)
    assert read(path, hints=Hints(part="pump")).rate == 250
    with pytest.raises(UserError, match="--part one of: heart, pump, setup"):
        read(path, hints=Hints(part="lung"))
    with pytest.raises(UserError, match="--rate"):
        read(path, hints=Hints(part="setup"))


def test_a_tdms_scale_that_cannot_be_applied_is_not_passed_over(tmp_path):
    scale = {"wf_increment": 0.001, "NI_Number_Of_Scales": 1, "NI_Scale[0]_Scale_Type": "Novel"}
    with TdmsWriter(str(tmp_path / "a.tdms")) as writer:
        writer.write_segment([ChannelObject("g", "c", np.arange(5.0), scale)])
    with pytest.raises(UserError, match="Novel"):
        read(tmp_path / "a.tdms")


def test_a_tdms_file_that_was_never_closed_gives_what_it_has(tmp_path):
    with TdmsWriter(str(tmp_path / "a.tdms")) as writer:
        writer.write_segment([ChannelObject("g", "c", np.arange(50.0), {"wf_increment": 0.001})])
    octets = (tmp_path / "a.tdms").read_bytes()
    (tmp_path / "a.tdms").write_bytes(octets[:12] + b"\xff" * 8 + octets[20:-80])
    recording = read(tmp_path / "a.tdms")
    assert_array_equal(recording.samples[:, 0], np.arange(40))
    assert "not closed" in recording.warnings[0]


def test_a_real_labchart_export(data):
    path = data / "formats/mouse-breathing.mat"
    recording = read(path)
    assert_array_equal(recording.samples.T.ravel(), scipy.io.loadmat(path)["data"][0])
    assert (recording.rate, recording.channels, recording.units) == (2000, ["Channel 1", "Channel 3"], ["V", "V"])
    assert "empty: Channel 2. Choose a channel by its name" in recording.warnings[0]


@pytest.mark.parametrize("version", ["4", "5"])
def test_labchart_blocks_scales_rates_and_comments(tmp_path, version):
    path = vendor.save_mat(tmp_path / "a.bin", vendor.labchart_variables(), format=version)
    recording = read(path)
    assert_array_equal(recording.samples[:, 0], [1, 1.5, 2, 2.5, *[NAN] * 16, 5, 6, 7, 8])
    assert_array_equal(recording.samples[:, 1], [20, 30, 40, 40, *[NAN] * 20])
    assert (recording.channels, recording.units, recording.rates_hz) == (["ECG", "Pressure"], ["V", "mmHg"], [10, 5])
    assert recording.comments == [Comment(0.1, "baseline"), Comment(2.3, "drug")]
    assert recording.started == vendor.STARTED
    second = read(path, hints=Hints(part="2"))
    assert (second.units, second.samples[0, 0], second.comments) == (["mV"], 5000, [Comment(0.3, "drug")])


def test_nwb_sweeps_scales_and_notes(tmp_path):
    recording = read(vendor.save_nwb(tmp_path / "a.bin"))
    assert_array_equal(recording.samples[:, 0], [1, 1.5, 2, 2.5, 3, *[NAN] * 5, 6, 6.5, 7, 7.5, 8])
    assert (recording.rate, recording.units, recording.comments) == (10, ["V"], [Comment(1.25, "drug")])
    assert recording.started == vendor.STARTED.replace(tzinfo=UTC) + timedelta(seconds=3)


@pytest.mark.parametrize(("database", "annotator"), [("mitdb", "atr"), ("vfdb", "atr"), ("qtdb", "q1c")])
def test_public_annotations_are_events_that_no_analyser_listens_to(data, database, annotator):
    path = min((data / database).glob("*.hea"))
    events = open_signal(path).events
    reference = wfdb.rdann(str(path.with_suffix("")), annotator)
    notes = [text.rstrip("\0") for text in reference.aux_note]
    ours = [(e["sample"], e["symbol"], e["text"]) for e in events if e["annotator"] == annotator]
    assert ours == list(zip(reference.sample, reference.symbol, notes, strict=True))
    assert {event["kind"] for event in events} == {"annotation"}


@pytest.mark.filterwarnings("ignore:The inplace keyword in DataFrame")  # From wfdb's writer.
def test_wfdb_notes_are_comments_and_a_cut_annotation_file_is_named(tmp_path):
    wfdb.wrsamp("r", 100, ["mV"], ["ECG"], vendor.WAVES[:, :1], fmt=["16"], write_dir=str(tmp_path))
    marks = {"symbol": ["N", '"'], "aux_note": ["", "drug"], "fs": 1000, "write_dir": str(tmp_path)}
    wfdb.wrann("r", "atr", np.array([500, 2500]), **marks)
    recording = read(tmp_path / "r.hea")
    assert (recording.comments, [event["sample"] for event in recording.events]) == ([Comment(2.5, "drug")], [50])
    (tmp_path / "r.atr").write_bytes((tmp_path / "r.atr").read_bytes()[:-4])
    assert "r.atr is damaged" in read(tmp_path / "r.hea").warnings[0]


def test_wfdb_segments_may_lack_channels_or_be_empty(tmp_path, monkeypatch):
    monkeypatch.setattr(signal_file, "PIECE_VALUES", 4)
    line = "{} 16 1/{} 16 0 0 0 0 {}\n"
    ecg, pressure = ("mV", "II"), ("mmHg", "ABP")
    (tmp_path / "lay.hea").write_text("lay 2 100 0\n" + (line.format("~", *ecg) + line.format("~", *pressure)))
    for name, channel in (("a", ecg), ("b", pressure)):
        (tmp_path / f"{name}.dat").write_bytes(struct.pack("<2h", 2, 4))
        (tmp_path / f"{name}.hea").write_text(f"{name} 1 100 2\n" + line.format(f"{name}.dat", *channel))
    (tmp_path / "r.hea").write_text("r/4 2 100 9 14:30:15 05/03/2024\nlay 0\na 2\n~ 5\nb 2\n")
    recording = read(tmp_path / "r.hea")
    assert_array_equal(recording.samples.T, [[2, 4, *[NAN] * 7], [*[NAN] * 7, 2, 4]])
    assert (recording.units, recording.started) == (["mV", "mmHg"], vendor.STARTED)


def test_info_shows_rates_the_start_and_blocks(tmp_path):
    path = vendor.save_mat(tmp_path / "a.mat", vendor.labchart_variables())
    text = CliRunner().invoke(app, ["info", str(path)]).output
    for expected in ("2024-03-05 14:30:15", "1: Pressure (mmHg), 5 Hz", "1: at 2.000 s, 0.400 s long", "empty: Off"):
        assert expected in text
    facts = json.loads(CliRunner().invoke(app, ["info", str(path), "--json"]).output)
    assert (facts["rates_hz"], len(facts["segments"])) == ([10, 5], 2)
