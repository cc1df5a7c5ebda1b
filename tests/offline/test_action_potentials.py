"""`analyze --kind map`, from a file to its tables and report."""

import re

import numpy as np
import pytest

from cardioloop import wire
from cardioloop.action_potentials.settings import MapSettings
from cardioloop.files import Hints, signal_file
from cardioloop.files.recording_writer import RecordingWriter
from cardioloop.offline import Choices, Table, analyze_file
from cardioloop.pacing.pulses import Stimulus
from cardioloop.stream import Block, Channel, Signal, Stream
from cardioloop.virtual.map import MapHeart, TrueActionPotential
from tests.support.results import table

HOSTILE = "=1+1 <script>$x$"


def numbers(rows, column):
    return np.array([float(row[column]) for row in rows])


def squares(width_ms, beats=2):
    return 1.0 * ((np.arange(beats * 400 + 100) + 300) % 400 < width_ms)


def analysed(folder, samples, **choices):
    np.save(folder / "signal.npy", samples)
    summary = analyze_file(folder / "signal.npy", folder, Choices("map", rate_hz=1000, **choices))
    return summary, table(folder / "action_potentials.csv")


@pytest.fixture(scope="module")
def experiment(tmp_path_factory):
    """A map rig's recording: S1–S2 pacing at baseline, then a high dose. Gives its folder, summary and truth."""
    folder, heart = tmp_path_factory.mktemp("map"), MapHeart(electrodes=2, wash_s=0.1)
    stream = Stream("s", Signal(1000.0, (Channel("LV"), Channel(HOSTILE)), "<f8"), "t", 0.0, 0.0)
    messages, truth = [("stream/main", wire.encode_stream(stream))], []
    times_ms = np.cumsum([2700, *(ms for s2 in (450, 380, 330, 300, 275) for ms in (550, 550, s2))]).tolist()
    train = [Stimulus(ms, 0.0, 3.0, 1.0, "biphasic", 0.2) for ms in times_ms]
    for text, drug, stimuli in ("Baseline", 0, train), (HOSTILE, 1, []):
        first = heart.sample
        heart.change(drug=drug)
        samples, events = heart.advance(11_000, stimuli)
        truth += [event for event in events if isinstance(event, TrueActionPotential) and event.channel == 0]
        messages += [("event/comment", {"text": text, "stream": "s", "sample": first, "time_s": first / 1e3})]
        messages += [("event/stimulus", wire.encode_event(stream, stimulus)) for stimulus in stimuli]
        messages += [("samples/main", wire.encode_block(stream, Block(first, samples)))]
    rig = {"name": "map", "species": "pig", "analysis": MapSettings().model_dump()}
    writer = RecordingWriter(folder / "rig.mcap", rig, "")
    for seq, (topic, body) in enumerate(messages, 1):
        envelope = {"service": "acquire", "run": "r", "seq": seq, "sent_s": 0.0}
        writer.write(wire.parse(f"rig/{topic}", wire.pack(envelope | body)), 1.0)
    writer.close()
    return folder, analyze_file(folder / "rig.mcap", folder), truth


def test_a_rigs_recording_gives_every_channel_and_the_true_times_and_durations(experiment):
    folder, summary, truth = experiment
    rows = table(folder / "action_potentials.csv")
    assert (list(summary["channels"]), {row["channel"] for row in rows}) == (["LV", HOSTILE], {"LV", f"'{HOSTILE}"})
    rows = [row for row in rows if row["channel"] == "LV"][: len(truth) - 1]
    true_s = [(beat.sample + beat.upstroke_ms) / 1e3 for beat in truth[:-1]]
    np.testing.assert_allclose(numbers(rows, "time_s"), true_s, atol=0.0005)
    np.testing.assert_allclose(numbers(rows, "apd90_ms"), [beat.apd90_ms for beat in truth[:-1]], atol=5)


def test_conditions_show_the_drug_its_eads_and_the_restitution_before_it(experiment):
    folder, summary, truth = experiment
    baseline, drug = (condition["measures"] for condition in summary["conditions"])
    true_ms = np.mean([beat.apd90_ms for beat in truth if beat.sample < 11_000])
    assert baseline["apd90_ms"]["mean"] == pytest.approx(true_ms, abs=2)
    assert min(drug[name]["change_percent"] for name in ("apd90_ms", f"{HOSTILE}: apd90_ms")) > 30
    eads = sum(beat.ead for beat in truth)
    assert (baseline["ead_count"]["mean"], drug["ead_count"]["mean"]) == (0, pytest.approx(eads, abs=1))
    assert len(table(folder / "afterdepolarisations.csv")) == summary["ead_count"] > 0
    curve = summary["restitution"][0]
    assert (curve["condition"], curve["tau_ms"]) == ("Baseline", pytest.approx(0.6 * 170, rel=0.25))
    rows = [
        row for row in table(folder / "restitution.csv") if (row["channel"], row["condition"]) == ("LV", "Baseline")
    ]
    np.testing.assert_allclose(numbers(rows, "fitted_apd90_ms"), numbers(rows, "apd90_ms"), atol=6)


def test_the_report_stands_alone_and_keeps_text_as_text(experiment):
    folder, summary, _ = experiment
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert not re.search(r"<script|://", page)
    assert "&lt;script&gt;$x$" in page
    wanted = {"average_baseline", "conditions_compared", "restitution", "poincare", "trend_apd75_ms", "beats"}
    assert wanted <= {path.stem for path in (folder / "figures").iterdir()}
    assert page.count("<svg") == len(summary["figures"])


@pytest.mark.parametrize(
    ("choices", "widths_ms"),
    [
        ({}, {"ch0": 150}),
        ({"channel": "1"}, {"ch1": 220}),
        ({"settings": {"channels": [0, 2]}}, {"ch0": 150, "ch2": 90}),
    ],
)
def test_a_foreign_file_gives_one_channel_unless_more_are_asked_for(tmp_path, monkeypatch, choices, widths_ms):
    monkeypatch.setattr(signal_file, "PIECE_VALUES", 600)
    summary, rows = analysed(tmp_path, np.column_stack([squares(ms) for ms in (150, 220, 90)]), **choices)
    assert {row["channel"]: float(row["apd50_ms"]) for row in rows} == pytest.approx(widths_ms, abs=1)
    assert (len(rows), {row["accepted"] for row in rows}) == (2 * len(widths_ms), {"1"})
    assert summary["features"]["amplitude_mv"]["mean"] == pytest.approx(1)
    across = Table({tmp_path / "signal.npy": tmp_path}, tmp_path)
    across.add(tmp_path / "signal.npy", summary)
    across.write()
    assert numbers(table(across.path), "apd50_ms") == pytest.approx([next(iter(widths_ms.values()))], abs=1)


def test_a_beat_that_is_cut_short_is_rejected_with_its_reason(tmp_path):
    summary, rows = analysed(tmp_path, squares(150, 3)[:1000])
    assert [(row["accepted"], row["reason"]) for row in rows] == [("1", ""), ("1", ""), ("0", "incomplete")]
    assert (summary["features"]["apd90_ms"]["n"], rows[-1]["apd90_ms"]) == (2, "")
    assert "before the beat had repolarised" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_flat_signal_is_a_result_with_nothing_measured(tmp_path):
    summary, rows = analysed(tmp_path, np.zeros(3000))
    assert (rows, summary["features"]["apd90_ms"]["mean"], summary["heart_rate_bpm"]) == ([], None, None)
    assert "flat" in summary["headline"]


def test_one_dog_action_potential_in_volts(data, tmp_path):
    path = data / "dog-ap" / "dog_AP_trace_001.csv"
    summary = analyze_file(path, tmp_path, Choices("map", hints=Hints(unit="V")))
    resting_mv = 1e3 * np.loadtxt(path, delimiter=",")[:20, 1].mean()
    assert (summary["accepted"], summary["features"]["apd90_ms"]["sd"]) == (1, None)
    assert summary["features"]["baseline_mv"]["mean"] == pytest.approx(resting_mv, abs=1)
