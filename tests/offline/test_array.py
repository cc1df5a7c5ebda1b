import json
import re

import numpy as np
import pytest

from cardioloop import wire
from cardioloop.devices.replay import ReplaySettings, ReplaySource
from cardioloop.devices.source import SourceContext
from cardioloop.ecg import EcgAnalyser
from cardioloop.errors import UserError
from cardioloop.offline import Choices, analyze_file
from cardioloop.pacing.pulses import Stimulus
from cardioloop.virtual.his import HisHeart, TrueHis
from tests.support.results import run_analyze, table
from tests.support.taped_rig import Tape, make_stream

RATE_HZ = 4096


def analysed(folder, heart, *options):
    """The summary of eight seconds of the grid alone, the true His times, and what the command printed."""
    samples, truth = heart.advance(8 * RATE_HZ)
    np.save(folder / "grid.npy", samples[:, :64].astype(np.float32))
    result = run_analyze(folder / "grid.npy", "--out", folder, "--rate", RATE_HZ, *options)
    assert result.exit_code == 0, result.output
    true_s = np.array([event.sample for event in truth if isinstance(event, TrueHis)]) / RATE_HZ
    return json.loads((folder / "grid" / "summary.json").read_text()), true_s, result.output


def test_a_grid_gives_the_bundle_its_activations_and_its_rate(tmp_path):
    heart = HisHeart(seed=1)
    summary, true_s, _ = analysed(tmp_path, heart, "--grid", "8x8")
    written = {path.name for path in (tmp_path / "grid").iterdir()}
    assert written == {"activations.csv", "conditions.csv", "summary.json", "report.html", "figures", ".receipt.json"}
    (row,) = table(tmp_path / "all_files.csv")
    assert (row["his_channels"].split(), row["beats"]) == ([str(index) for index in summary["his_channels"]], "")
    assert (summary["kind"], summary["his_channels"][0] in heart.bundle_channels) == ("array", True)
    assert summary["activation_rate_hz"] == pytest.approx(222 / 60, rel=0.01)
    # The muscle under the grid is excited at some time within the QRS.
    assert heart.anatomy.hv_ms - 3 < summary["hv_ms"] < heart.anatomy.hv_ms + heart.species.qrs_ms
    rows = table(tmp_path / "grid" / "activations.csv")
    assert list(rows[0])[:2] == ["time_s", "channel"]
    np.testing.assert_allclose([float(row["time_s"]) for row in rows], true_s, atol=0.005)
    assert {int(row["channel"]) for row in rows} <= set(heart.bundle_channels)
    assert float(rows[10]["hv_ms"]) == pytest.approx(summary["hv_ms"], abs=3)
    page = (tmp_path / "grid" / "report.html").read_text(encoding="utf-8")
    assert (page.count("<svg"), page.count('title="Score')) == (7, 64)
    assert not re.search(r"<script|://", page)


def test_no_bundle_is_a_result_and_is_said_plainly(tmp_path):
    summary, _, printed = analysed(tmp_path, HisHeart(seed=1, bundle=False), "--kind", "array")
    assert (summary["his_channels"], summary["activation_rate_hz"], summary["ah_ms"]) == ([], None, None)
    assert table(tmp_path / "grid" / "activations.csv") == []
    assert "His bundle: none" in printed
    assert "His bundle</dt><dd>none" in (tmp_path / "grid" / "report.html").read_text(encoding="utf-8")


def test_a_catheter_study_is_sensed_on_the_named_channel(data, tmp_path):
    summary = analyze_file(data / "formats" / "bard-avnrt.txt", tmp_path, Choices("array", channel="HIS d"))
    assert (summary["grid"], summary["his_channels"]) == (None, [8])
    # The study's surface leads beat every 375 ms.
    assert summary["activation_rate_hz"] == pytest.approx(1 / 0.375, rel=0.02)


@pytest.mark.parametrize(
    ("choices", "words"),
    [({"grid": "eight"}, "not a grid"), ({"grid": "8x8", "kind": "ecg"}, "--kind array"), ({"grid": "8x8"}, "too few")],
)
def test_a_grid_that_cannot_be_is_refused(tmp_path, choices, words):
    np.save(tmp_path / "few.npy", np.zeros((100, 3)))
    with pytest.raises(UserError, match=words):
        analyze_file(tmp_path / "few.npy", tmp_path, Choices(rate_hz=RATE_HZ, **choices))


@pytest.fixture
def paced(tmp_path):
    """A recording of two pulses. The second event is of an older version, which named no electrode."""
    stream = make_stream()
    with Tape(tmp_path / "paced.mcap") as tape:
        tape.play(stream, 0, 2000)
        tape.send("event/stimulus", wire.encode_event(stream, Stimulus(500, 0.0, 2.0, 3.0, "monophasic", 0.0, 27)))
        older = wire.encode_event(stream, Stimulus(900, 0.0, 2.0, 1.0, "biphasic", 0.5))
        tape.send("event/stimulus", {key: value for key, value in older.items() if key != "electrode"})
    return tmp_path / "paced.mcap"


def test_each_pulse_reaches_the_analyser_whole_and_gets_a_row(paced, tmp_path, monkeypatch):
    noted, note = [], EcgAnalyser.note_stimulus
    monkeypatch.setattr(EcgAnalyser, "note_stimulus", lambda self, *cue: (noted.append(cue), note(self, *cue)))
    summary = analyze_file(paced, tmp_path, Choices("ecg"))
    assert noted == [(500, 3.0, 27), (900, 2.5, None)]
    assert [row["sample"] for row in table(tmp_path / "captures.csv")] == ["500", "900"]
    assert sum(summary["captures"].values()) == 2
    assert "Pacing pulses" in (tmp_path / "report.html").read_text(encoding="utf-8")


async def test_a_replay_keeps_each_pulses_electrode(paced):
    source = ReplaySource(ReplaySettings(path=paced.name, speed=1000), SourceContext("rat", paced.parent))
    assert [item.electrode async for item in source.run() if isinstance(item, Stimulus)] == [27, None]
