import json
import re

import numpy as np
import pytest

from cardioloop import __version__, wire
from cardioloop.analysis import Adjusted
from cardioloop.ecg import Beat, EcgSettings
from cardioloop.errors import UserError
from cardioloop.files import signal_file
from cardioloop.files.recording_writer import RecordingWriter
from cardioloop.offline import Choices, analyze_file
from cardioloop.pacing.pulses import Stimulus
from cardioloop.stream import Block, Channel, Signal, Stream
from cardioloop.virtual import TrueBeat, VirtualHeart
from tests.support.results import run_analyze, table

RATE_HZ = 500
RESULTS = {"summary.json", "report.html", "beats.csv", "rhythm.csv", "triggers.csv"}
RESULTS |= {"episodes.csv", "bad_stretches.csv", "average_beat.csv", "conditions.csv", "figures", ".receipt.json"}


def column(path, name):
    return np.array([float(row[name] or "nan") for row in table(path)])


def ecg(seconds, **settings):
    trace, truth = VirtualHeart("human", RATE_HZ, **settings).advance(seconds * RATE_HZ)
    return trace[:, 0], np.array([event.sample for event in truth if isinstance(event, TrueBeat)]) / RATE_HZ


def analysed(folder, samples, **choices):
    np.save(folder / "heart.npy", samples)
    return analyze_file(folder / "heart.npy", folder, Choices(rate_hz=RATE_HZ, **choices))


@pytest.fixture
def undrawn(monkeypatch):
    """Figures take most of a short file's time. Other tests draw the same kinds of signal."""
    monkeypatch.setattr("cardioloop.offline.ecg.results.ecg_report", lambda *_: {"report.html": [""]})


def test_the_command_writes_the_designed_files_and_columns(tmp_path):
    trace, true_s = ecg(20, rate_bpm=75)
    np.save(tmp_path / "heart.npy", np.column_stack((np.zeros_like(trace), trace)))
    result = run_analyze(tmp_path / "heart.npy", "--out", tmp_path / "out", "--rate", RATE_HZ, "--channel", 1)
    folder = tmp_path / "out" / "heart"
    assert result.exit_code == 0
    assert {path.name for path in folder.iterdir()} == RESULTS
    beats = table(folder / "beats.csv")
    assert " ".join(beats[0]).startswith("time_s rr_ms qrs_onset_s qrs_offset_s t_peak_s t_end_s qrs_ms qt_ms")
    assert beats[0]["rr_ms"] == ""
    np.testing.assert_allclose(column(folder / "beats.csv", "time_s"), true_s, atol=0.01)
    beat = {name: float(cell) for name, cell in beats[10].items() if cell and name != "label"}
    assert beat["qrs_onset_s"] < beat["time_s"] < beat["qrs_offset_s"] < beat["t_peak_s"] < beat["t_end_s"]
    assert beat["qt_ms"] == pytest.approx(1000 * (beat["t_end_s"] - beat["qrs_onset_s"]), abs=0.01)
    assert beat["pr_ms"] == pytest.approx(1000 * (beat["qrs_onset_s"] - beat["p_onset_s"]), abs=0.01)
    assert beat["qtc_ms"] == pytest.approx(beat["qt_ms"] / (beat["rr_ms"] / 1000) ** (1 / 3), abs=0.01)
    assert (beats[10]["label"], beats[10]["usable"]) == ("normal", "1")
    assert " ".join(table(folder / "rhythm.csv")[0]) == "time_s df_hz vf rhythm quality regularity harmonic"
    assert 0 < column(folder / "rhythm.csv", "regularity")[-1] <= 1
    tallest = max(table(folder / "average_beat.csv"), key=lambda row: float(row["value"]))
    assert (tallest["time_ms"], tallest["mark"]) == ("0", "r_peak")
    assert np.diff(column(folder / "rhythm.csv", "time_s"), prepend=0, append=20).max() <= 1.000001
    assert {row["vf"] for row in table(folder / "rhythm.csv")} == {"0"}
    np.testing.assert_allclose(column(folder / "triggers.csv", "time_s")[-10:], true_s[-10:], atol=0.03)
    summary = json.loads((folder / "summary.json").read_text())
    assert summary["heart_rate_bpm"] == pytest.approx(75, rel=0.002)
    assert (summary["beats"], summary["version"], summary["vf_s"]) == (len(true_s), __version__, 0)


def test_a_real_record_gives_the_annotated_heart_rate(data, tmp_path):
    wfdb = pytest.importorskip("wfdb")
    header = sorted((data / "mitdb").glob("*.hea"))[0]
    marks = wfdb.rdann(str(header.with_suffix("")), "atr")
    samples = [sample for sample, symbol in zip(marks.sample, marks.symbol, strict=True) if symbol in "NLRAaJSVFejE/fQ"]
    summary = analyze_file(header, tmp_path)
    assert summary["heart_rate_bpm"] == pytest.approx(60 * 360 / np.diff(samples).mean(), rel=0.01)
    assert (tmp_path / "report.html").stat().st_size < 500_000


def test_a_gap_is_reported_once_and_no_interval_spans_it(tmp_path, monkeypatch):
    monkeypatch.setattr(signal_file, "PIECE_VALUES", 777)
    trace, _ = ecg(30)
    trace[10 * RATE_HZ : 20 * RATE_HZ] = np.nan
    summary = analysed(tmp_path, trace)
    assert summary["gaps"] == [{"time_s": 10, "duration_s": 10}]
    assert np.nanmax(column(tmp_path / "beats.csv", "rr_ms")) < 900
    assert "gap" in [row["quality"] for row in table(tmp_path / "bad_stretches.csv")]


def test_beats_in_a_bad_stretch_are_marked_and_left_out(tmp_path):
    trace, _ = ecg(40)
    trace[15 * RATE_HZ : 25 * RATE_HZ] += np.random.default_rng(0).normal(0, 2, 10 * RATE_HZ)
    summary = analysed(tmp_path, trace, species="human")
    time_s, usable = (column(tmp_path / "beats.csv", name) for name in ("time_s", "usable"))
    assert not usable[(time_s > 16) & (time_s < 24)].any()
    assert summary["usable_beats"] == usable.sum() > 25
    assert 8 < summary["bad_s"] < 15
    assert summary["intervals"]["rr_ms"]["mean"] == pytest.approx(60_000 / 70, rel=0.01)
    assert summary["hrv"]["rmssd_ms"] < 15


@pytest.mark.usefixtures("undrawn")
def test_auto_reports_the_lead_that_it_chose(tmp_path):
    trace, true_s = ecg(15)
    noise = np.random.default_rng(0).normal(0, 1, len(trace))
    noise[100:200] = np.nan
    summary = analysed(tmp_path, np.column_stack((noise, trace)), channel="auto")
    assert (summary["channel"], summary["beats"], summary["gaps"]) == ("ch1", len(true_s), [])


@pytest.mark.usefixtures("undrawn")
def test_tables_do_not_depend_on_how_many_rows_are_held_in_memory(tmp_path, monkeypatch):
    analysed(tmp_path, ecg(15)[0])
    whole = {path: path.read_text() for path in tmp_path.glob("*.csv")}
    monkeypatch.setattr("cardioloop.offline.results.SPOOL_BYTES", 10)
    monkeypatch.setattr("cardioloop.ecg.statistics.table._ROWS_AT_ONCE", 3)
    monkeypatch.setattr("cardioloop.offline.ecg.tables.ROWS_AT_ONCE", 4)
    monkeypatch.setattr("cardioloop.offline.results.ROWS_AT_ONCE", 3)
    analysed(tmp_path, ecg(15)[0])
    assert {path: path.read_text() for path in tmp_path.glob("*.csv")} == whole


def test_fibrillation_is_timed_and_shown(tmp_path):
    summary = analysed(tmp_path, np.concatenate((ecg(15)[0], ecg(20, rhythm="vf")[0])), species="human")
    (episode,) = summary["vf_episodes"]
    assert 15 < episode["time_s"] < 24
    assert episode["time_s"] + episode["duration_s"] == pytest.approx(35)
    (vf,) = [row for row in table(tmp_path / "episodes.csv") if row["rhythm"] == "vf"]
    assert (float(vf["start_s"]), float(vf["end_s"])) == (pytest.approx(15, abs=5), pytest.approx(35, abs=0.3))
    assert summary["heart_rate_bpm"] == pytest.approx(70, rel=0.05)
    assert "The first VF alarm" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_an_arrest_is_reported_and_kept_out_of_the_heart_rate(tmp_path):
    summary = analysed(tmp_path, np.concatenate((ecg(12)[0], ecg(20, rhythm="asystole")[0], ecg(12)[0])))
    (episode,) = summary["asystole_episodes"]
    assert 12 < episode["time_s"] < 18
    assert 32 < episode["time_s"] + episode["duration_s"] < 36
    assert summary["heart_rate_bpm"] == pytest.approx(70, rel=0.01)


@pytest.mark.parametrize(
    ("samples", "words"),
    [
        (np.ones(1), "too short"),
        (np.arange(50.0), "too short"),
        (np.sin(np.arange(2 * RATE_HZ) / 300), "too short"),
        (np.ones(6000), "flat"),
        (np.full(6000, np.nan), "no values"),
        (np.sin(2 * np.pi * 50 * np.arange(6000) / RATE_HZ), "hum"),
    ],
)
def test_no_beats_is_a_result_with_a_reason(tmp_path, samples, words):
    summary = analysed(tmp_path, samples)
    assert (summary["beats"], summary["heart_rate_bpm"], summary["vf_episodes"]) == (0, None, [])
    assert words in summary["reason"]
    assert summary["reason"] in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert table(tmp_path / "beats.csv") == []


@pytest.mark.parametrize("ending", [np.full(4000, np.nan), np.zeros(4000), ecg(8, rhythm="asystole")[0]])
@pytest.mark.usefixtures("undrawn")
def test_a_file_whose_beats_stop_is_not_said_to_have_none(tmp_path, ending):
    summary = analysed(tmp_path, np.concatenate((ecg(12)[0], ending)))
    assert summary["reason"] is None
    assert [warning for warning in summary["warnings"] if "beats" in warning] == []


@pytest.mark.usefixtures("undrawn")
def test_the_wrong_species_is_warned_of(tmp_path):
    summary = analysed(tmp_path, VirtualHeart("mouse", RATE_HZ).advance(6000)[0], species="human")
    assert any("species is set to human" in warning for warning in summary["warnings"])


@pytest.mark.usefixtures("undrawn")
def test_a_bad_file_fails_alone_and_equal_stems_keep_their_own_results(tmp_path):
    for name, bpm in (("a", 60), ("b", 90)):
        (tmp_path / name).mkdir()
        np.save(tmp_path / name / "heart.npy", ecg(10, rate_bpm=bpm)[0])
    (tmp_path / "cut.npy").write_bytes(b"\x93NUMPY\x01")
    files = [tmp_path / name for name in ("cut.npy", "a/heart.npy", "missing.csv", "b/heart.npy")]
    result = run_analyze(*files, "--out", tmp_path / "out", "--rate", RATE_HZ)
    assert result.exit_code == 2
    errors = [line for line in result.output.splitlines() if line.startswith("Error")]
    assert [str(file) in error for file, error in zip(files[::2], errors, strict=True)] == [True, True]
    rates = {p.parent.name: json.loads(p.read_text())["heart_rate_bpm"] for p in tmp_path.glob("out/*/summary.json")}
    assert rates == pytest.approx({"heart": 60, "heart-2": 90}, rel=0.01)


@pytest.mark.parametrize(
    ("choices", "words"),
    [
        ({"species": "mose"}, "Did you mean 'mouse'"),
        ({"kind": "egc"}, "no kind of analysis"),
        ({"settings": {"beat": "pan-tompkins"}}, "no analysis setting 'beat'. Did you mean 'beats'"),
        ({"settings": {"notch": 50}}, "Did you mean 'filters.notch'"),
        ({"settings": {"vf": "hilbrt"}}, "vf cannot be 'hilbrt'.*'hilbert'"),
        ({"settings": {"filters.high_pass_hz": 9, "filters.low_pass_hz": 3}}, "would pass nothing"),
        ({"channel": "7"}, r"heart\.npy: There is no channel '7'"),
    ],
)
def test_a_wrong_choice_is_named_and_writes_nothing(tmp_path, choices, words):
    with pytest.raises(UserError, match=words):
        analysed(tmp_path, np.ones(100), **choices)
    assert [path.name for path in tmp_path.iterdir()] == ["heart.npy"]


@pytest.mark.usefixtures("undrawn")
def test_set_changes_analysis_settings(tmp_path):
    np.save(tmp_path / "heart.npy", ecg(6)[0])
    arguments = tmp_path / "heart.npy", "--out", tmp_path, "--rate", RATE_HZ
    assert run_analyze(*arguments, "--set", "filters.notch=50", "--set", "beats = pan-tompkins").exit_code == 0
    settings = json.loads((tmp_path / "heart" / "summary.json").read_text())["settings"]
    assert (settings["filters"]["notch"], settings["beats"]) == (50, "pan-tompkins")
    assert "not KEY=VALUE" in str(run_analyze(*arguments, "--set", "notch").exception)


def record(path, name="ECG", comment="drug in", filters_at=None):
    """A paced pig on the second channel, analysed block by block as a rig would. Gives the live beats' samples."""
    settings = EcgSettings(channel=name)
    stream = Stream("s", Signal(1000.0, (Channel("empty"), Channel(name)), "<f8"), "t", 0.0, 0.0)
    writer = RecordingWriter(path, {"name": "rig", "species": "pig", "analysis": settings.model_dump()}, "")
    sent = 0

    def send(topic, body):
        nonlocal sent
        envelope = {"service": "acquire", "run": "r", "seq": (sent := sent + 1), "sent_s": 0.0}
        writer.write(wire.parse(f"rig/{topic}", wire.pack(envelope | body)), 1.0)

    send("stream/main", wire.encode_stream(stream))
    heart, analyser, events = VirtualHeart("pig", threshold_ma=50), settings.build(stream.signal, "pig"), []
    for first in range(0, 15_000, 25):
        # Pulses that do not capture, whose artefacts would pass for beats.
        stimuli = [Stimulus(first, 0.0, 8.0, 3.0, "monophasic", 0.0)] if first > 5000 and first % 2000 == 0 else []
        if filters_at and first in filters_at:
            settings = settings.adjusted({"filters": filters_at[first]})
            analyser.adjust(settings)
            send("event/settings", wire.encode_event(stream, Adjusted(first, settings.adjustments())))
        for stimulus in stimuli:
            analyser.note_stimulus(stimulus.sample)
            send("event/stimulus", wire.encode_event(stream, stimulus))
        raw = np.column_stack((np.zeros(25), heart.advance(25, stimuli)[0]))
        send("samples/main", wire.encode_block(stream, Block(first, raw)))
        events += analyser.push(raw)
    send("event/comment", {"text": comment})
    writer.close()
    return [event.sample for event in events + analyser.flush() if isinstance(event, Beat)]


@pytest.mark.usefixtures("undrawn")
def test_a_recording_gives_its_live_beats_by_its_rigs_settings_and_stimuli(tmp_path, monkeypatch):
    monkeypatch.setattr(signal_file, "PIECE_VALUES", 4000)
    live, shares = record(tmp_path / "rig.mcap"), []
    summary = analyze_file(tmp_path / "rig.mcap", tmp_path, progress=shares.append)
    assert (summary["species"], summary["channel"], len(live)) == ("pig", "ECG", pytest.approx(22, abs=1))
    assert column(tmp_path / "beats.csv", "sample").tolist() == live
    assert (len(shares) > 1, shares[-1]) == (True, 1)
    summary = analyze_file(tmp_path / "rig.mcap", tmp_path, Choices(species="auto", channel="0"))
    assert (summary["species"], summary["channel"], summary["beats"]) == ("auto", "empty", 0)


@pytest.mark.usefixtures("undrawn")
def test_recorded_filter_changes_are_replayed_unless_the_user_sets_filters(tmp_path):
    live = record(tmp_path / "rig.mcap", filters_at={0: {"notch": 50}, 8000: {"low_pass_hz": 30}})
    summary = analyze_file(tmp_path / "rig.mcap", tmp_path)
    assert column(tmp_path / "beats.csv", "sample").tolist() == live
    assert [change["time_s"] for change in summary["settings_changes"]] == [0, 8]
    summary = analyze_file(tmp_path / "rig.mcap", tmp_path, Choices(settings={"filters.notch": "off"}))
    assert summary["settings_changes"] == []
    assert column(tmp_path / "beats.csv", "sample").tolist() != live


def test_the_report_stands_alone_and_keeps_users_text_as_text(tmp_path):
    record(tmp_path / "a&b.mcap", name=r"$\bad{$ <b>心电", comment="<script>1</script> {{ 7 * 7 }}")
    analyze_file(tmp_path / "a&b.mcap", tmp_path)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    for text in ("a&amp;b.mcap", r"$\bad{$ &lt;b&gt;心电", "&lt;script&gt;1&lt;/script&gt; {{ 7 * 7 }}", __version__):
        assert text in page
    assert not re.search(r"<script|<b>|://|(src|href)=\"(?!#|data:)", page)
    assert page.count("<svg") == len(list(tmp_path.glob("figures/*.svg"))) == 11


@pytest.mark.parametrize("shape", [(0,), (0, 2), (1,), (50, 1)])
def test_next_to_no_samples_are_a_result_with_a_reason(shape, tmp_path):
    summary = analysed(tmp_path, np.zeros(shape))
    assert (summary["beats"], bool(summary["reason"])) == (0, True)
    assert table(tmp_path / "beats.csv") == []
