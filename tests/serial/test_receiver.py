"""Bytes and arrival times in, items out, with no port."""

import pickle
import random
from itertools import groupby

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from cardioloop.devices.serial import SerialSettings
from cardioloop.devices.serial.receiver import Receiver
from cardioloop.devices.source import Status
from cardioloop.stream import Block, Signal
from tests.support.boards import p2_packet, p2_script, sketch_script

FRAMES = {
    "sketch": lambda k, rate_hz: f"A {value(k)} A {int(k * 1000 / rate_hz)} A\r\n".encode(),
    "p2": lambda k, rate_hz: p2_packet(k, value(k)),
    "plain": lambda k, rate_hz: f"{value(k)}\r\n".encode(),
}
every_protocol = pytest.mark.parametrize("protocol", FRAMES)


def value(k):
    return 300 + k * 37 % 401


def board(protocol, indices, rate_hz=250, start_s=0.0):
    return [(start_s + k / rate_hz, FRAMES[protocol](k, rate_hz)) for k in indices]


class Bench:
    def __init__(self, chunks=(), **settings):
        self.receiver = Receiver(SerialSettings(port="board", **settings))
        self.items, self.now_s = [], 0.0
        self.note(self.receiver.opened(0.0))
        self.play(chunks)

    def note(self, items):
        self.items += [(self.now_s, item) for item in items]

    def wait(self, until_s):
        while self.now_s + 0.05 < until_s:
            self.now_s += 0.05
            self.note(self.receiver.tick(self.now_s))

    def play(self, chunks):
        for time_s, data in chunks:
            self.wait(time_s)
            self.now_s = time_s
            self.note(self.receiver.feed(data, time_s) + self.receiver.tick(time_s))

    def all(self, kind):
        return [item for _, item in self.items if isinstance(item, kind)]

    def when(self, wanted):
        return next(time_s for time_s, item in self.items if wanted(item))

    @property
    def indices(self):
        return [k for block in self.all(Block) for k in range(block.first, block.end)]

    @property
    def values(self):
        return [v for block in self.all(Block) for v in block.raw[:, 0].tolist()]

    @property
    def gaps(self):
        return [int(step) - 1 for step in np.diff(self.indices) if step != 1]

    @property
    def faults(self):
        return [status.detail for status in self.all(Status) if status.state == "fault"]


@every_protocol
@pytest.mark.parametrize("rate_hz", [50, 125, 141, 330, 360, 1000, 2000])
def test_an_even_board_is_measured_within_3_s_and_every_sample_passes_untouched(protocol, rate_hz):
    bench = Bench(board(protocol, range(4 * rate_hz), rate_hz))
    assert [signal.rate_hz for signal in bench.all(Signal)] == [pytest.approx(rate_hz, rel=0.001)]
    assert bench.when(lambda item: isinstance(item, Signal)) < 3
    assert bench.values == [value(k) for k in range(4 * rate_hz)]
    assert (bench.gaps, bench.receiver.details()["protocol"]) == ([], protocol)


@every_protocol
@pytest.mark.parametrize("half", [slice(None, 2), slice(1, None), slice(None, 7), slice(None, 4)])
def test_silence_junk_and_half_a_frame_at_opening_give_clean_samples(protocol, half):
    opening = [(2.0, random.Random(1).randbytes(200) + b"\n"), (2.0, FRAMES[protocol](999, 250)[half])]
    bench = Bench(opening + board(protocol, range(1000), start_s=2.01))
    assert len(bench.values) >= 999
    assert bench.values[-999:] == [value(k) for k in range(1, 1000)]
    assert set(bench.values[:-999]) <= {value(0), value(999)}
    assert (bench.gaps, bench.faults) == ([], [])


@pytest.mark.parametrize(
    "frame", ["A{}A{}A", "A {} A {} A ", "A {:04d} A {:010d} A\n", "A {:>5} A {:>9} A\r", "A\r\n{}\r\nA\r\n{}\r\nA\r\n"]
)
@pytest.mark.parametrize("size", [1, 7, 4096])
def test_every_copy_of_the_sketch_reads_alike_however_it_is_cut(frame, size):
    data = "".join(frame.format(value(k), 8 * k) for k in range(200)).encode()
    bench = Bench([(0.0, data[k : k + size]) for k in range(0, len(data), size)], rate_hz=125)
    assert bench.values == [value(k) for k in range(200)]


@pytest.mark.parametrize("stated", [None, 150, 1000])
def test_an_uneven_sketch_is_put_on_an_even_grid_and_its_true_rate_is_kept(stated):
    wave = np.sin(2 * np.pi * 5 * np.arange(20_000) / 1000)
    bench = Bench(sketch_script(wave, 1000).chunks, rate_hz=stated)
    assert bench.receiver.measured_rate_hz == pytest.approx(141, rel=0.002)
    samples = np.array(bench.values[100:]) - 512
    phase = 2 * np.pi * 5 * np.array(bench.indices[100:]) / bench.all(Signal)[0].rate_hz
    basis = np.c_[np.sin(phase), np.cos(phase)]
    fitted = basis @ np.linalg.lstsq(basis, samples, rcond=None)[0]
    assert np.std(samples - fitted) < 5
    assert bench.gaps == [] or stated == 1000


@pytest.mark.parametrize("protocol", ["sketch", "p2"])
@pytest.mark.parametrize("lost", [1, 2, 30, 255, 256, 258, 1000])
@pytest.mark.parametrize("at", [100, 1000])
def test_lost_frames_are_counted_exactly(protocol, lost, at):
    sent = [*range(at), *range(at + lost, at + lost + 1000)]
    bench = Bench(board(protocol, sent))
    assert bench.indices == sent
    assert bench.receiver.measured_rate_hz == pytest.approx(250, rel=0.002)


@every_protocol
def test_a_silent_port_is_a_fault_and_then_a_gap_of_the_true_length(protocol):
    sent = [*range(1000), *range(1900, 2200)]
    bench = Bench(board(protocol, sent))
    assert 4.9 < bench.when(lambda item: isinstance(item, Status) and "silent" in item.detail) < 5.2
    assert bench.indices == sent
    assert bench.all(Status)[-1].state == "running"


@every_protocol
@pytest.mark.parametrize("stall", [(0, 1.5), (0.7, 1.4), (4, 4.6), (4, 7)])
def test_a_backlog_is_neither_a_gap_nor_another_rate(protocol, stall):
    start_s, end_s = stall
    chunks = [(end_s + t * 1e-3 if start_s <= t < end_s + 0.008 else t, b) for t, b in board(protocol, range(2500))]
    bench = Bench(chunks)
    assert bench.indices == list(range(2500))
    assert [signal.rate_hz for signal in bench.all(Signal)] == [250]


@every_protocol
@pytest.mark.parametrize("reopened", [False, True])
def test_a_board_that_resets_carries_on_after_a_gap_of_the_true_length(protocol, reopened):
    bench = Bench(board(protocol, range(1000)))
    if reopened:
        bench.note(bench.receiver.failed("Unplugged.", 4.0) + bench.receiver.opened(4.0))
    bench.play(board(protocol, range(500), start_s=5.6))
    assert bench.indices == [*range(1000), *range(1400, 1900)]
    assert len(bench.all(Signal)) == 1


@pytest.mark.parametrize(("wrap", "lowest"), [(2**32, 0), (2**16, 0), (2**16, -(2**15))])
def test_millis_wrapping_is_no_gap(wrap, lowest):
    bench = Bench([(k / 250, f"A {value(k)} A {(4 * k - 3000) % wrap + lowest} A".encode()) for k in range(1000)])
    assert bench.indices == list(range(1000))


@pytest.mark.parametrize(
    ("protocol", "garbled", "gaps"),
    [
        ("sketch", b"A 500 A 93600 A", [1]),
        ("sketch", b"A 500 A 36 A", [1]),
        ("p2", p2_packet(7, 500), []),
        ("p2", p2_packet(900, 500)[:-1], [1]),
        ("plain", b"5\xff0\n", [1]),
        ("plain", b"nan\n", [1]),
        ("plain", b"5,6\n", [1]),
        ("plain", b"BPM: 72\n500\n", []),
    ],
)
def test_a_garbled_frame_costs_at_most_itself(protocol, garbled, gaps):
    chunks = board(protocol, range(1000))
    chunks[900] = (3.6, garbled)
    bench = Bench(chunks)
    assert (bench.gaps, bench.indices[-1]) == (gaps, 999)


@every_protocol
def test_a_stated_rate_is_believed_at_once_even_if_bytes_come_faster(protocol):
    bench = Bench([(t / 5, data) for t, data in board(protocol, range(4000))], rate_hz=250)
    assert bench.when(lambda item: isinstance(item, Block)) < 0.01
    assert bench.indices == list(range(4000))
    assert bench.receiver.measured_rate_hz == pytest.approx(250)
    assert "faster than `rate_hz`" in bench.all(Status)[-1].detail


def test_a_board_with_another_rate_or_protocol_begins_a_new_stream():
    bench = Bench(board("plain", range(1000)) + board("plain", range(1500), 500, 6) + board("p2", range(700), 125, 9))
    assert [(signal.rate_hz, len(signal.channels)) for signal in bench.all(Signal)] == [(250, 1), (500, 1), (125, 6)]


@pytest.mark.parametrize("baud", [9600, 115200, 1000000])
def test_junk_moves_the_baud_rate_on_and_silence_does_not(baud):
    bench, noise = Bench(), random.Random(0)
    bench.wait(5)
    assert bench.receiver.baud == 57600
    for time_s, data in board("sketch", range(1500), start_s=5):
        bench.play([(time_s, data if bench.receiver.baud == baud else noise.randbytes(9))])
    assert (bench.receiver.baud, bench.values[-1], bench.gaps) == (baud, value(1499), [])


@pytest.mark.parametrize("junk", [random.Random(0).randbytes(500), b"7" * 500, b"A " * 250, b"hello\n" * 80])
def test_endless_junk_is_one_fault_in_bounded_memory(junk):
    bench = Bench([(k / 50, junk) for k in range(500)], baud=9600)
    assert len(bench.faults) == 1
    assert "not recognised" in bench.faults[0]
    assert (bench.receiver.baud, bench.values) == (9600, [])
    assert len(pickle.dumps(bench.receiver)) < 5000


pieces = st.one_of(
    st.binary(max_size=40),
    st.builds(
        lambda protocol, first, count: b"".join(data for _, data in board(protocol, range(first, first + count))),
        st.sampled_from(list(FRAMES)),
        st.integers(0, 10**7),
        st.integers(1, 600),
    ),
)


@given(st.lists(st.tuples(st.floats(0, 2), pieces), max_size=12), st.sampled_from([None, 250]))
def test_blocks_never_go_backwards_whatever_arrives(steps, rate_hz):
    times_s = np.cumsum([pause_s for pause_s, _ in steps]).tolist()
    bench = Bench(zip(times_s, [data for _, data in steps], strict=True), rate_hz=rate_hz)
    end = None
    for item in bench.all(Signal | Block):
        assert isinstance(item, Signal) or item.first >= end
        end = 0 if isinstance(item, Signal) else item.end


@pytest.mark.parametrize("name", ["asys", "nsr", "sinus-pvc", "vf", "vt-fast"])
def test_real_olimex_captures_decode_without_their_stale_first_packets(data, name):
    capture = (data / "olimex" / f"{name}.bin").read_bytes()
    bench = Bench(p2_script(capture).chunks)
    assert [signal.rate_hz for signal in bench.all(Signal)] == [pytest.approx(125, rel=0.002)]
    assert 0 <= capture.count(b"\xa5\x5a\x02") - len(bench.values) <= 16
    assert (bench.gaps, bench.faults, set(bench.values[:375])) == ([], [], {512})


def test_a_capture_played_in_a_loop_keeps_its_rate_and_real_time(data):
    bench = Bench(p2_script((data / "olimex" / "nsr.bin").read_bytes() * 2).chunks)
    assert len(bench.all(Signal)) == 1
    assert bench.receiver.measured_rate_hz == pytest.approx(125, rel=0.005)
    assert bench.indices[-1] / 125 == pytest.approx(bench.now_s, abs=0.6)


def test_columns_of_floats_are_named_and_calibrated():
    calibration = {"gain": 2, "offset": 1, "unit": "µV"}
    bench = Bench([(0, b"1.5, -2e-1,7\n" * 20)], rate_hz=100, channels=["I", "II"], calibration=calibration)
    (signal,) = bench.all(Signal)
    assert [(channel.name, channel.unit) for channel in signal.channels] == [("I", "µV"), ("II", "µV")]
    assert signal.physical(bench.all(Block)[0].raw)[0].tolist() == [1.0, -2.4]


def test_more_channels_than_the_board_has_is_a_fault():
    assert "sends 1" in Bench(board("plain", range(50)), channels=2).faults[0]


def test_a_time_field_that_stands_still_is_a_fault():
    assert "millis()" in Bench([(k / 100, b"A 5 A 7 A") for k in range(300)], rate_hz=100).faults[0]


@pytest.mark.parametrize(
    "bad",
    [{"protocol": "p3"}, {"channels": 0}, {"channels": ["a", "a"]}, {"rate_hz": 0}, {"calibration": {"gain": 0}}],
)
def test_bad_settings_are_refused_by_key(bad):
    with pytest.raises(ValidationError, match=next(iter(bad))):
        SerialSettings(port="board", **bad)


@every_protocol
def test_a_host_that_stalls_again_while_reading_its_backlog_loses_nothing(protocol):
    def arrival_s(sent_s):
        return next((read_s for until_s, read_s in [(4.5, 6), (5.2, 6.4), (6.8, 6.8)] if 4 <= sent_s < until_s), sent_s)

    chunks = board(protocol, range(2000))
    bench = Bench(chunks[:1000])
    for read_s, batch in groupby(chunks[1000:], lambda chunk: arrival_s(chunk[0])):
        bench.now_s = read_s
        bench.play([(read_s, b"".join(data for _, data in batch))])
    assert bench.indices == list(range(2000))


def test_a_sketch_that_pauses_to_draw_is_uneven_and_not_full_of_holes():
    times_ms = np.cumsum(([6] * 19 + [28]) * 100).tolist()
    bench = Bench([(t / 1000, f"A 500 A {t} A".encode()) for t in times_ms])
    assert bench.gaps == []
    assert bench.receiver.measured_rate_hz == pytest.approx(20 / 0.142, rel=0.002)
