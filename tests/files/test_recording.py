import errno
import os
import threading

import numpy as np
import pytest
from mcap.reader import make_reader
from mcap.writer import Writer
from numpy.testing import assert_allclose, assert_array_equal

from cardioloop.errors import UserError
from cardioloop.files import Comment, open_signal, read, recording_writer, signal_file
from cardioloop.files.parts import part_path
from cardioloop.stream import Channel
from tests.support.taped_rig import RIG, Tape, make_stream, millivolts

A = make_stream()


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run [1].mcap"


def test_a_closed_file_opens_in_the_stock_reader_with_its_messages_unchanged(path):
    with Tape(path) as tape:
        tape.play(A, 0, 3000)
        sent = tape.stimulus(A, 5)
    with path.open("rb") as file:
        reader = make_reader(file, validate_crcs=True)
        [(_, channel, message)] = reader.iter_messages(topics=["bench/event/stimulus"])
        [metadata] = reader.iter_metadata()
    assert (message.data, channel.message_encoding) == (sent.packed, "msgpack")
    assert (metadata.metadata["format_version"], metadata.metadata["rig_text"]) == ("1", 'name = "bench"')
    file = open_signal(path)
    assert (file.rig, file.closed_cleanly, file.warnings, file.signal) == (RIG, True, [], A.signal)


def test_times_count_from_the_first_recorded_sample(path):
    with Tape(path) as tape:
        tape.comment("no stream yet")
        tape.comment("early", A, 9000)
        tape.stimulus(A, 9999)
        tape.play(A, 10000, 10200)
        tape.stimulus(A, 10123)
        tape.stimulus(A, 10150, kind="truth")
        tape.send("command/stimulate", {"command": "arm"})
        tape.comment("placed by its neighbours")
        tape.send("novel/thing", {})
        tape.send("samples/main", {"stream": "a", "first": "nonsense"})
        tape.play(A, 10200, 10300)
        tape.comment("after the end", A, 10400)
    recording = read(path)
    assert_array_equal(recording.samples[:, 0], millivolts(10000, 10300))
    [stimulus] = [event for event in recording.events if event["kind"] != "comment"]
    assert (stimulus["sample"], stimulus["fraction"], stimulus["time_s"]) == (123, 0.25, 0.12325)
    assert recording.comments == [
        Comment(0, "no stream yet"),
        Comment(0, "early"),
        Comment(0.2, "placed by its neighbours"),
        Comment(0.4, "after the end"),
    ]
    assert open_signal(path).commands == [{"command": "arm", "service": "stimulate", "time_s": 0.2, "unix_s": 1e9}]


@pytest.mark.parametrize("piece_values", [37, 1 << 18])
def test_order_and_repeats_do_not_matter_and_what_never_came_is_nan(path, monkeypatch, piece_values):
    monkeypatch.setattr(signal_file, "PIECE_VALUES", piece_values)
    with Tape(path) as tape:
        for first in np.random.default_rng(1).permutation([0, 50, 100, 100, 250, 300, 325]).tolist():
            tape.writer.write(tape.samples(A, first, first + 50), 1e9)
            tape.writer.flush()
        tape.describe(A)
        tape.stimulus(A, 70)
        tape.writer.write(tape.stimulus(A, 20), 1e9)
    expected = millivolts(0, 375)
    expected[150:250] = np.nan
    assert_array_equal(read(path).samples[:, 0], expected)
    assert [event["sample"] for event in read(path).events] == [20, 70]
    assert open_signal(path).gaps() == [(150, 250)]


@pytest.mark.parametrize(
    ("second", "at"),
    [
        (make_stream("b", 1003.0, start_s=2.0, start_unix_s=5.0), 1900),
        (make_stream("b", timeline="other", start_unix_s=1e9 + 3), 2900),
        (make_stream("b", start_s=0.5), 901),
    ],
    ids=["same timeline", "by the wall clock", "overlapping"],
)
def test_a_restarted_stream_follows_after_a_gap(path, second, at):
    with Tape(path) as tape:
        tape.play(A, 100, 1000)
        tape.play(second, 0, 200)
        tape.stimulus(second, 50)
    recording = read(path)
    assert recording.rate == 1000
    assert_array_equal(recording.samples[:, 0], [*millivolts(100, 1000), *[np.nan] * (at - 900), *millivolts(0, 200)])
    assert recording.events[0]["sample"] == at + 50


def test_streams_of_other_rates_gains_and_channels_keep_their_values(path, monkeypatch):
    monkeypatch.setattr(signal_file, "PIECE_VALUES", 64)
    slow = make_stream("b", 500.0, start_s=1.0, channels=(Channel("P", "mmHg", 3.0), Channel("ECG", "mV", 2.0)))
    with Tape(path) as tape:
        tape.play(A, 0, 100)
        tape.play(slow, 0, 200)
        tape.stimulus(slow, 50)
    recording = read(path)
    assert (recording.rate, recording.channels, len(recording.samples)) == (1000, ["ECG", "P"], 1400)
    assert_array_equal(recording.samples[:100].T, [millivolts(0, 100), [np.nan] * 100])
    assert_allclose(recording.samples[1000:1399], np.arange(399)[:, None] / 2 * [2, 3])
    assert (recording.events[0]["sample"], recording.events[0]["fraction"]) == (1100, 0.5)


@pytest.mark.parametrize("unix_s", [-5.0, 0.0, 1e12])
def test_a_wall_clock_that_mcap_cannot_hold_costs_no_sample(path, unix_s):
    with Tape(path) as tape:
        tape.describe(A)
        tape.writer.write(tape.samples(A, 0, 50), unix_s)
    assert_array_equal(read(path).samples[:, 0], millivolts(0, 50))


def test_parts_read_as_one_even_if_one_is_empty(path):
    for n, first in ((1, 0), (3, 150), (10, 350)):
        with Tape(part_path(path, n), run=str(n)) as tape:
            tape.play(A, first, first + 200)
    part_path(path, 2).touch()
    assert part_path(path, 2).name == "run [1].part2.mcap"
    assert_array_equal(read(path).samples[:, 0], millivolts(0, 550))


@pytest.mark.parametrize("described", [False, True])
def test_a_recording_with_no_samples_keeps_its_comments(path, described):
    with Tape(path) as tape:
        if described:
            tape.describe(A)
        tape.comment("lead fell off", A, 40)
    recording = read(path)
    assert (recording.samples.shape, recording.comments) == ((0, described), [Comment(0, "lead fell off")])


def flushed_sizes(path, flushes):
    sizes = []
    with Tape(path) as tape:
        for n in range(flushes):
            tape.play(A, n * 100, n * 100 + 100)
            sizes.append(path.stat().st_size)
    return sizes


def test_a_file_cut_at_any_byte_keeps_all_that_was_flushed(path):
    sizes = flushed_sizes(path, 2)
    for size in range(path.stat().st_size - 1, 0, -1):
        os.truncate(path, size)
        file = open_signal(path)
        assert file.length >= 100 * sum(size >= flushed for flushed in sizes)
        assert not file.closed_cleanly
        assert_array_equal([value for piece in file.pieces() for value in piece[:, 0]], millivolts(0, file.length))


@pytest.mark.parametrize("flip", [0x01, 0xFF])
def test_a_damaged_byte_costs_at_most_its_chunk_and_never_a_wrong_value(path, flip):
    flushed_sizes(path, 3)
    sound = path.read_bytes()
    for at in range(len(sound)):
        path.write_bytes(sound[:at] + bytes([sound[at] ^ flip]) + sound[at + 1 :])
        values = read(path).samples[:, 0]
        kept = np.flatnonzero(np.isfinite(values))
        assert len(kept) >= 200, at
        assert_array_equal(values[kept], millivolts(0, 300)[kept + (100 if values[0] == 45 else 0)])


def test_a_zeroed_start_loses_neither_the_topics_nor_the_rest(path):
    sizes = flushed_sizes(path, 30)
    path.write_bytes(bytes(sizes[21]) + path.read_bytes()[sizes[21] :])
    assert_array_equal(read(path).samples[:, 0], millivolts(2200, 3000))
    assert "damaged" in open_signal(path).warnings[0]


def test_a_file_is_never_overwritten(path):
    path.write_text("precious")
    with pytest.raises(FileExistsError):
        Tape(path)
    assert path.read_text() == "precious"


def test_a_full_disk_raises_and_what_was_flushed_opens(path):
    resource = pytest.importorskip("resource")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    with Tape(path) as tape:
        tape.play(A, 0, 300)
        resource.setrlimit(resource.RLIMIT_FSIZE, (path.stat().st_size + 50, limits[1]))
        try:
            with pytest.raises(OSError) as caught:
                tape.play(A, 300, 400)
            tape.writer.close()
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert caught.value.errno == errno.EFBIG
    assert_array_equal(read(path).samples[:, 0], millivolts(0, 300))


def test_writing_goes_on_while_the_disk_stalls(path, monkeypatch):
    stalled, freed = threading.Event(), threading.Event()
    with Tape(path) as tape:
        monkeypatch.setattr(os, "fsync", lambda _: (stalled.set(), freed.wait()))
        flusher = threading.Thread(target=tape.writer.flush)
        flusher.start()
        stalled.wait()
        tape.describe(A)
        tape.samples(A, 0, 10)
        freed.set()
        flusher.join()
    assert open_signal(path).length == 10


def test_a_newer_format_is_refused(path, monkeypatch):
    monkeypatch.setattr(recording_writer, "FORMAT_VERSION", 2)
    Tape(path).writer.close()
    with pytest.raises(UserError, match="Update cardioloop"):
        read(path)


def test_another_program_s_mcap_is_refused(path):
    with path.open("wb") as file:
        writer = Writer(file)
        writer.start(profile="ros2")
        writer.finish()
    with pytest.raises(UserError, match="not a cardioloop recording"):
        read(path)
