"""The compiled samplers in simavr, and their frames in the `serial` source."""

import struct

import numpy as np
import pytest

from cardioloop.boards.frames import HELLO, SAMPLES, Deframer, Frame, Hello
from cardioloop.devices.serial import SerialSettings
from cardioloop.devices.serial.receiver import Receiver
from cardioloop.devices.source import Status
from cardioloop.stream import Block, Signal
from tests.support.avr import HZ, Board
from tests.support.rigs import running_rig

ADMUX = 0x7C


def leonardo():
    return Board("LeonardoSampler", "leonardo", "1")


def rows(data):
    frames = [frame.payload for frame in Deframer().feed(data) if frame.type == SAMPLES]
    return np.array([struct.unpack(f"<I{len(payload) // 2 - 2}h", payload) for payload in frames])


def hellos(data):
    return [hello for frame in Deframer().feed(data) if (hello := Hello.of(frame))]


def test_six_channels_at_1_khz_lose_nothing_and_are_right_to_a_count():
    board = Board("OlimexSampler", "mega", CHANNELS=6)
    millivolts = np.random.default_rng(0).integers(0, 5001, (6, 1200))
    for channel, wave in enumerate(millivolts):
        board.analog(channel, wave, 1000)
    data = board.run(1.1).read()
    sent = rows(data)
    assert sent[:, 0].tolist() == list(range(len(sent))) and len(sent) >= 1097
    # The first tick comes a period after the reset. The harness holds AREF at 5 V.
    assert np.abs(sent[:, 1:] - millivolts.T[1 : len(sent) + 1] * 1024 // 5000).max() <= 1
    assert hellos(data) == [(1, 1, 1, 6, 1000.0)] * 2
    assert (board.baud, board.peek(ADMUX) >> 6) == (250_000, 0), "AREF is the shield's to drive"


def test_an_uno_can_measure_against_its_supply():
    board = Board("OlimexSampler", "uno", SHIELD_REFERENCE=0, RATE_HZ=250)
    board.analog(0, 2500)
    signal, blocks, _ = receive([(0.2, board.run(0.2).read())])
    assert (signal.rate_hz, board.peek(ADMUX) >> 6) == (250, 1)
    [channel] = signal.channels
    # 1 V above the shield's resting 1.5 V, behind a gain of 2848.
    assert (blocks[0].raw[-1, 0] - channel.offset) * channel.gain == pytest.approx(1000 / 2848, rel=0.01)


def test_the_leonardo_takes_330_samples_in_16_million_cycles():
    board = leonardo()
    board.analog(7, 1000)  # A0 is the chip's ADC7.

    def next_frame():
        data = b""
        while not len(rows(data)):
            data += board.run(2e-6).read()
        return rows(data)[0], board.cycle

    board.run(0.1).read()
    (first, _), start = next_frame()
    assert abs(rows(board.run(2).read())[:, 1] - 1000 * 1024 // 5000).max() <= 1
    (last, _), end = next_frame()
    # A period rounded to the timer's tick would be 2100 cycles out by now.
    assert end - start == pytest.approx((last - first) * HZ / 330, abs=160)
    assert board.baud == pytest.approx(57600, rel=0.025)


def test_the_services_read_the_compiled_sampler_given_only_its_port(tmp_path):
    board, time_s = leonardo(), np.arange(500) / 1000
    board.analog(7, 2500 + 1500 * np.exp(-(((time_s - 0.25) / 0.01) ** 2)), 1000)
    with board.plugged_in() as cable:
        text = f'species = "human"\n[source]\nkind = "serial"\nport = "{cable.port}"\n'
        with running_rig(tmp_path, text) as rig:
            status = rig.wait(lambda status: status["heart_rate_bpm"])
        assert cable.received() == b""
    assert status["heart_rate_bpm"] == pytest.approx(120, abs=1)


def hello(firmware=1, protocol=1, rate_hz=500):
    return bytes(Frame(HELLO, struct.pack("<BBBBI", protocol, firmware, 1, 1, rate_hz * 1000)))


def script(counters, start_s=0.0, rate_hz=500, greets=True):
    """Each frame arrives at its counter's time, and holds its counter's low bits."""
    return [
        (
            start_s + (counter - counters[0]) / rate_hz,
            hello(rate_hz=rate_hz) * (greets and counter % rate_hz == 0)
            + bytes(Frame(SAMPLES, struct.pack("<Ih", counter % 2**32, counter % 1024))),
        )
        for counter in counters
    ]


def feed(receiver, chunks):
    return [item for time_s, data in chunks for item in receiver.feed(data, time_s) + receiver.tick(time_s)]


def receive(chunks):
    items = feed(Receiver(SerialSettings(port="board")), chunks)
    signals, blocks, statuses = ([item for item in items if isinstance(item, kind)] for kind in (Signal, Block, Status))
    assert len(signals) <= 1
    return signals[0] if signals else None, blocks, statuses


def indices(blocks):
    return np.concatenate([block.first + np.arange(len(block.raw)) for block in blocks])


@pytest.mark.parametrize("lost", [1, 256, 258, 5000])
@pytest.mark.parametrize("first", [77, 2**32 - 1003])
@pytest.mark.parametrize("pauses", [True, False])
def test_losses_are_counted_exactly(first, lost, pauses):
    kept = np.r_[0:1000, 1000 + lost : 1300 + lost]
    chunks = script((first + kept).tolist())
    _, blocks, _ = receive(chunks if pauses else [(k / 500, data) for k, (_, data) in enumerate(chunks)])
    assert indices(blocks).tolist() == kept.tolist()


@pytest.mark.parametrize("greets", [True, False])
def test_joining_in_the_middle_of_a_frame_keeps_every_whole_one(greets):
    chunks = script(range(123, 2000), greets=greets)
    signal, blocks, _ = receive([(0.0, b"\xc7\x1a\x02" + chunks[0][1][5:]), *chunks[1:]])
    assert signal.rate_hz == 500
    assert np.concatenate([block.raw[:, 0] for block in blocks]).tolist() == [k % 1024 for k in range(124, 2000)]


def test_a_reset_is_a_gap_as_long_as_the_board_was_away():
    _, blocks, _ = receive(script(range(1000)) + script(range(500), start_s=3.5))
    assert indices(blocks).tolist() == [*range(1000), *range(1750, 2250)]


def test_a_stalled_link_that_lost_nothing_leaves_no_gap():
    _, blocks, _ = receive(script(range(1000)) + script(range(1000, 1500), start_s=2.8))
    assert indices(blocks).tolist() == list(range(1500))


def test_a_board_loaded_with_another_rate_begins_another_stream():
    items = feed(Receiver(SerialSettings(port="board")), script(range(600)) + script(range(300), 3.0, rate_hz=250))
    assert [item.rate_hz for item in items if isinstance(item, Signal)] == [500, 250]


def test_a_board_loaded_with_more_channels_behind_an_open_port_begins_another_stream():
    wider = [(3 + k / 500, bytes(Frame(SAMPLES, struct.pack("<Ihh", k, 1, 2)))) for k in range(50)]
    items = feed(Receiver(SerialSettings(port="board")), script(range(600)) + wider)
    assert [len(item.channels) for item in items if isinstance(item, Signal)] == [1, 2]
    assert items[-1].raw.tolist() == [[1, 2]]


@pytest.mark.parametrize(
    ("greeting", "baud", "cure"),
    [
        (hello(1), 250_000, "framed protocol on board at 250000"),
        (hello(3), 500_000, 'kind = "ads1298"'),
        (hello(4), 115_200, "[output]"),
        (hello(1, protocol=2), 250_000, "cardioloop flash"),
    ],
)
def test_the_baud_search_stops_at_our_boards_and_names_them(greeting, baud, cure):
    receiver, items = Receiver(SerialSettings(port="board")), []
    for k, (time_s, frame) in enumerate(script(range(3000), greets=False)):
        data = greeting * (k % 500 == 0) + (frame if baud == 250_000 else bytes(Frame(0x1F, b"other")))
        items += feed(receiver, [(time_s, data if receiver.baud == baud else b"\xf8\x80\x00")])
    assert receiver.baud == baud
    assert cure in [item for item in items if isinstance(item, Status)][-1].detail
