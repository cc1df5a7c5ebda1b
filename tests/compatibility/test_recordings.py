"""Recordings of every format keep opening whole. `record.py` made them, and what is expected of them."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from mcap.reader import make_reader
from mcap.writer import Writer

import cardioloop
from cardioloop.bus.admission import admit
from cardioloop.errors import UserError
from cardioloop.files import Hints, open_signal
from cardioloop.files.recording_writer import FORMAT_VERSION
from cardioloop.offline.plan import Choices, make_plan
from cardioloop.rig import load_rig

FOLDER = Path(__file__).with_name("recordings")


@pytest.fixture(scope="module", params=range(1, FORMAT_VERSION + 1))
def folder(request):
    return FOLDER / str(request.param)


@pytest.fixture(scope="module")
def expected(folder):
    return json.loads((folder / "expected.json").read_text())


@pytest.fixture(scope="module")
def file(folder):
    return open_signal(folder / "bench.mcap")


def holds(found, wanted):
    """A later version may say more."""
    return all(key in found and found[key] == _nearly(value) for key, value in wanted.items())


def _nearly(value):
    return pytest.approx(value, abs=1e-9) if isinstance(value, float) else value


@pytest.mark.parametrize("source", ["main", "second"])
def test_every_sample_of_every_part_is_read_and_the_gap_stays_a_gap(folder, expected, source):
    recording, wanted = cardioloop.read(folder / "bench.mcap", source=source), expected["sources"][source]
    samples = np.loadtxt(folder / f"expected-{source}.csv", delimiter=",", ndmin=2)
    assert np.isnan(samples).any() == (source == "main")
    np.testing.assert_allclose(recording.samples, samples, rtol=1e-5, equal_nan=True)
    assert (recording.rate, recording.channels, recording.units) == tuple(
        wanted[key] for key in ("rate_hz", "channels", "units")
    )
    assert recording.started.timestamp() == pytest.approx(wanted["started_unix_s"], abs=1e-3)
    assert [comment.text for comment in recording.comments] == ["Baseline, 37 °C", "After the gap"]
    assert recording.warnings == []


@pytest.mark.parametrize(
    ("name", "label", "labels"),
    [
        ("events", "kind", {"beat", "trigger", "stimulus", "comment", "settings", "gap"}),
        ("commands", "command", {"arm", "start", "disarm", "adjust"}),
    ],
)
def test_every_event_and_command_is_read_with_all_its_keys(file, expected, name, label, labels):
    found = getattr(file, name)
    assert {each[label] for each in expected[name]} >= labels
    assert len(found) == len(expected[name])
    assert [wanted for wanted in expected[name] if not any(holds(each, wanted) for each in found)] == []


def test_a_further_sources_events_stay_tied_to_the_main_ones_time(folder, expected):
    pulses = open_signal(folder / "bench.mcap", hints=Hints(source="second")).events_of("stimulus")
    times_s = [event["time_s"] for event in expected["events"] if event["kind"] == "stimulus"]
    assert [pulse["main_time_s"] for pulse in pulses] == pytest.approx(times_s, abs=0.01)


def test_it_can_be_analysed_again_as_its_rig_did(file):
    assert len(file.parts) > 1
    assert file.closed_cleanly
    plan = make_plan(file, Choices())
    assert (plan.species, plan.settings.kind, plan.settings.filters.notch) == ("mouse", "ecg", "off")
    assert [settings.filters.notch for _, settings in plan.changes] == [50]


def test_its_rig_file_opens_and_its_messages_are_still_admitted_to_the_bus(folder):
    topics = set()
    for part in folder.glob("*.mcap"):
        with part.open("rb") as stream:
            reader = make_reader(stream)
            text = next(reader.iter_metadata()).metadata["rig_text"]
            topics |= {admit(channel.topic, message.data).kind for _, channel, message in reader.iter_messages()}
        assert load_rig(folder / "rig.toml", text).sources["second"].source.rate_hz == 100
    assert topics >= {"stream", "samples", "event", "readings", "state", "command", "truth", "clock"}


@pytest.mark.parametrize("part", ["bench.mcap", "bench.part2.mcap"])
def test_a_newer_format_is_refused_in_whichever_part_it_shows(tmp_path, part):
    shutil.copytree(FOLDER / "1", tmp_path, dirs_exist_ok=True)
    with (tmp_path / part).open("wb") as stream:
        writer = Writer(stream)
        writer.start(library="cardioloop 9.0")
        writer.add_metadata("cardioloop", {"format_version": str(FORMAT_VERSION + 1)})
        writer.finish()
    with pytest.raises(UserError, match=rf"bench\.mcap: .* format {FORMAT_VERSION + 1}, .* Update cardioloop\.$"):
        cardioloop.read(tmp_path / "bench.mcap")
