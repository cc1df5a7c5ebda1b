"""A recording of two sources, written by hand. The second starts 2 s later, and its clock runs 1% fast."""

import json
from itertools import count

import numpy as np
import pytest
from typer.testing import CliRunner

import cardioloop
from cardioloop import wire
from cardioloop.cli import app
from cardioloop.errors import UserError
from cardioloop.files.recording_writer import RecordingWriter
from cardioloop.stream import Block, Channel, Signal, Stream
from tests.support.recordings import pulse_train

MAIN = Stream("m", Signal(100, (Channel("ECG"),)), "one", 0.0, 1.7e9)
LIMB = Stream("l", Signal(500, (Channel("II", "mV", 0.001),), "<i4"), "two", 0.0, 1.7e9 + 2)
LIMB_RAW = np.rint(pulse_train(10) * 1000)[:, None]
RIG = {
    "name": "rig",
    "species": "human",
    "analysis": {"kind": "map"},
    "sources": {"limb": {"analysis": {"kind": "ecg"}}, "absent": {}},
}


@pytest.fixture
def path(tmp_path):
    writer, numbers = RecordingWriter(tmp_path / "two.mcap", RIG, ""), count()

    def write(topic, body):
        packed = wire.pack(body | {"service": "test", "run": "run", "seq": next(numbers), "sent_s": 0.0})
        writer.write(wire.parse(f"rig/{topic}", packed), 1.7e9)

    write("stream/main", wire.encode_stream(MAIN))
    write("stream/limb", wire.encode_stream(LIMB))
    # The recording begins when the main stream is 1 s old.
    write("samples/main", wire.encode_block(MAIN, Block(100, np.arange(1100)[:, None])))
    for second in range(10):
        own = {"stream": "l", "time_s": second, "at_s": 502 + second / 1.01, "pace": 1.01}
        write("clock/limb", own | {"main": {"stream": "m", "time_s": 0.0, "at_s": 500.0, "pace": 1.0}})
        write("samples/limb", wire.encode_block(LIMB, Block(500 * second, LIMB_RAW[500 * second :][:500])))
    write("clock/limb", {"stream": "l", "time_s": "soon"})
    write("event/comment", {"stream": "m", "sample": 700, "text": "Drug"})
    write("event/beat", {"stream": "m", "sample": 300})
    write("event.limb/beat", {"stream": "l", "sample": 2525})
    writer.close()
    return writer.path


def test_each_source_is_read_alone_and_on_its_own_axis(path):
    main, limb = cardioloop.read(path), cardioloop.read(path, source="limb")
    assert (main.rate, main.channels, main.samples[:, 0].tolist()) == (100, ["ECG"], list(range(1100)))
    assert [(event["kind"], event["time_s"]) for event in main.events] == [("beat", 2), ("comment", 6)]
    assert (limb.rate, limb.channels, main.warnings, limb.warnings) == (500, ["II"], [], [])
    assert limb.samples == pytest.approx(LIMB_RAW / 1000)
    (beat,) = (event for event in limb.events if event["kind"] == "beat")
    assert (beat["time_s"], beat["main_time_s"]) == pytest.approx((5.05, 6.0))
    assert [(comment.time_s, comment.text) for comment in limb.comments] == [(pytest.approx(5.05), "Drug")]


def test_the_commands_take_a_source(path, tmp_path):
    def run(*arguments):
        result = CliRunner().invoke(app, list(map(str, arguments)))
        assert result.exit_code == 0, result.output
        return result.output

    assert "limb: 1 channel at 500 Hz, 10.000 s. Read it with --source limb" in run("info", path)
    facts = json.loads(run("info", path, "--source", "limb", "--json"))
    assert (facts["rate_hz"], facts["rig"]["analysis"]) == (500, {"kind": "ecg"})
    assert {name: other["samples"] for name, other in facts["other_sources"].items()} == {"main": 1100, "absent": 0}
    run("convert", path, tmp_path / "limb.csv", "--source", "limb")
    assert cardioloop.read(tmp_path / "limb.csv").samples == pytest.approx(LIMB_RAW / 1000)


def test_a_source_that_is_not_there_is_refused(path, tmp_path):
    np.save(tmp_path / "plain.npy", LIMB_RAW)
    for file, source, told in (
        (path, "lamb", "Did you mean 'limb'"),
        (path, "absent", "delivered nothing"),
        (tmp_path / "plain.npy", "limb", "Only a cardioloop recording has several"),
    ):
        with pytest.raises(UserError, match=told):
            cardioloop.read(file, source=source)
