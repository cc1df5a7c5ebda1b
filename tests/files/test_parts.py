"""A recording that rolls over into parts reads as one, whatever befalls the recorder or a part."""

import json
from contextlib import suppress
from itertools import count
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from typer.testing import CliRunner

from cardioloop import wire
from cardioloop.cli import app
from cardioloop.files import Comment, open_signal, read, recording
from cardioloop.files.parts import group_parts, part_path
from cardioloop.files.recording_writer import RecordingWriter
from cardioloop.rig import load_rig
from cardioloop.stream import Block
from cardioloop_record import parts
from cardioloop_record.bookmark import Bookmark
from tests.support.taped_rig import make_stream, millivolts

STREAM = make_stream()


class Killed(BaseException):
    pass


@pytest.fixture
def rig(tmp_path, monkeypatch):
    """Its clock moves a second each time that it is read, so a part takes two batches."""
    monkeypatch.setattr(parts, "time", SimpleNamespace(monotonic=count().__next__))
    monkeypatch.setattr("os.fsync", lambda _: None)
    (tmp_path / "rig.toml").write_text('name = "bench"\n[source]\nkind = "virtual"\n[recorder]\npart_s = 2\n')
    return load_rig(tmp_path / "rig.toml")


def message(subject, seq, body):
    packed = wire.pack(body | {"service": "test", "run": "r", "seq": seq, "sent_s": 0.0})
    return wire.parse(f"bench/{subject}", packed), 1e9 + seq


def record(rig, batches):
    """Batches of 100 samples and a comment, from the bookmark on. The stream is described only at the start."""
    bookmark = Bookmark.load(rig) or Bookmark(file_name="", part=1, timeline="t", started_s=0, cursors={})
    files, scene = parts.Parts(rig, bookmark), [message("stream/main", 0, wire.encode_stream(STREAM))]
    for n in range(bookmark.cursors.get("r", {}).get("next", 0), batches):
        block = wire.encode_block(STREAM, Block(n * 100, np.arange(n * 100, n * 100 + 100)[:, None]))
        comment = {"stream": STREAM.id, "sample": n * 100, "text": str(n)}
        files.store(
            [*scene, message("samples/main", n, block), message("event/comment", n, comment)], {"r": {"next": n + 1}}
        )
        scene = []
    files.close()
    return bookmark.path(rig)


def test_parts_read_as_one_and_each_can_be_read_alone(rig):
    path = record(rig, 24)
    file = open_signal(path)
    assert (file.parts, file.warnings) == ([part_path(path, n) for n in range(1, 13)], [])
    assert_array_equal(read(path).samples[:, 0], millivolts(0, 2400))
    alone = read(part_path(path, 10))
    assert_array_equal(alone.samples[:, 0], millivolts(1800, 2000))
    assert alone.warnings == [f"This is one part of a recording, read alone. Open {path.name} for the whole."]


def test_a_part_ends_at_its_size(rig, tmp_path):
    rig = load_rig(tmp_path / "rig.toml", rig.text.replace("part_s = 2", "part_mb = 0.1"))
    file = open_signal(record(rig, 400))
    assert (len(file.parts) > 1, file.length, file.gaps()) == (True, 40_000, [])
    assert all(part.stat().st_size < 0.13e6 for part in file.parts)  # The index comes on top.


@pytest.mark.parametrize("steps", range(1, 16))
def test_a_recorder_killed_after_any_step_leaves_every_sample_once(rig, monkeypatch, steps):
    done, writers = count(1), []

    def mortal(step):
        def run(self, *args, **options):
            step(self, *args, **options)
            writers.extend([self] if isinstance(self, RecordingWriter) else [])
            if next(done) == steps + 2:  # The first two make the recording's first file.
                raise Killed

        return run

    with monkeypatch.context() as patch, pytest.raises(Killed):
        for owner, name in [(RecordingWriter, name) for name in ("__init__", "flush", "close")] + [(Bookmark, "save")]:
            patch.setattr(owner, name, mortal(getattr(owner, name)))
        record(rig, 6)
    for writer in writers:
        writer._release()
    whole = read(record(rig, 6))
    assert_array_equal(whole.samples[:, 0], millivolts(0, 600))
    assert whole.comments == [Comment(n / 10, str(n)) for n in range(6)]
    assert all("was not closed" in warning for warning in whole.warnings)


HARMS = {
    "missing": lambda path: path.unlink(),
    "empty": lambda path: path.write_bytes(b""),
    "zeroed": lambda path: path.write_bytes(bytes(4000)),
    "overwritten": lambda path: path.write_text("1,2\n" * 100),
    "a folder": lambda path: path.unlink() or path.mkdir(),
}


@pytest.mark.parametrize("harm", HARMS)
@pytest.mark.parametrize("lost", [1, 2, 3])
def test_a_lost_part_costs_only_its_own_samples_and_is_named(rig, harm, lost):
    path = record(rig, 6)
    HARMS[harm](part_path(path, lost))
    left = read(path if path.is_file() else part_path(path, 2))
    expected = millivolts(0, 600)
    expected[lost * 200 - 200 : lost * 200] = np.nan
    assert_array_equal(left.samples[:, 0], expected[200 * (lost == 1) : 400 if lost == 3 else 600])
    (warning,) = left.warnings
    assert part_path(path, lost).name in warning


def test_a_part_that_may_not_be_read_is_a_gap(rig, monkeypatch):
    def refusing(part, opened=recording.McapFile):
        if part == part_path(path, 2):
            raise PermissionError(13, "Permission denied")
        return opened(part)

    path = record(rig, 6)
    monkeypatch.setattr(recording, "McapFile", refusing)
    file = open_signal(path)
    assert (file.gaps(), len(file.warnings), "Permission denied" in file.warnings[0]) == ([(200, 400)], 1, True)


def test_info_and_convert_take_every_part(rig, tmp_path):
    path = record(rig, 6)
    part_path(path, 2).unlink()
    facts = json.loads(CliRunner().invoke(app, ["info", str(path), "--json"]).stdout)
    assert (len(facts["parts"]), facts["gaps"]) == (2, [{"time_s": 0.2, "duration_s": 0.2}])
    assert "part2.mcap is missing" in CliRunner().invoke(app, ["convert", str(path), str(tmp_path / "a.csv")]).stderr
    assert_allclose(read(tmp_path / "a.csv").samples, read(path).samples)


async def test_a_replay_plays_every_part_and_tells_of_a_lost_one(rig, tmp_path, caplog):
    path = record(rig, 6)
    part_path(path, 2).unlink()
    text = f'name = "again"\n[source]\nkind = "replay"\npath = "recordings/{path.name}"\nspeed = 100\n'
    items = [item async for item in load_rig(tmp_path / "rig.toml", text).open_source().run()]
    played = [np.column_stack([np.arange(item.first, item.end), item.raw]) for item in items if isinstance(item, Block)]
    assert_array_equal(np.concatenate(played).T, [np.r_[0:200, 400:600]] * 2)
    assert "part2.mcap is missing" in caplog.text


def test_only_names_that_the_recorder_gives_are_parts():
    others = ["a.part0.mcap", "a.part1.mcap", "a.part02.mcap", "a.part2.csv", "a.csv"]
    groups = group_parts(["a.part10.mcap", "a.part9.mcap", "a.mcap", *others])
    assert groups == {"a.mcap": ["a.mcap", "a.part9.mcap", "a.part10.mcap"]} | {name: [name] for name in others}


def test_a_link_in_the_bookmarks_place_is_not_written_through(rig, tmp_path):
    (precious := tmp_path / "precious").write_text("precious")
    rig.recordings.mkdir()
    for suffix in ("draft", "bookmark"):
        with suppress(OSError):  # Windows may not allow links.
            (rig.recordings / f".bench-{rig.address.port}.{suffix}").symlink_to(precious)
    record(rig, 3)
    assert precious.read_text() == "precious"
