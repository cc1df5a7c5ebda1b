"""Whatever a board sends, its reader raises nothing, keeps its samples in order, and makes no flood of them."""

import struct

import pytest

from cardioloop.boards.frames import HELLO, LONGEST_PAYLOAD, SAMPLES, Deframer, Frame, Hello
from cardioloop.devices.ads1298 import frames as monitor_frames
from cardioloop.devices.ads1298.monitor import Monitor
from cardioloop.devices.ads1298.settings import Ads1298Settings
from cardioloop.devices.serial import SerialSettings
from cardioloop.devices.serial.receiver import Receiver
from cardioloop.devices.serial_output import frames as stimulator_frames
from cardioloop.stream import Block, Signal
from tests.support.boards import p2_packet
from tests.support.fuzzing import cases, damaged

FRAMES = 150


def hello(firmware):
    return Frame(HELLO, struct.pack("<BBBBI", 1, firmware, 1, 1, 50_000))


def monitor_frame(k):
    settings = monitor_frames.SETTINGS_LAYOUT.pack(10_000, 0, 0, 0, 1, 1, 0, 0, 0, 0, 0, 6, 1, 1, 0, 0, 0)
    return {
        0: hello(3),
        1: Frame(monitor_frames.SETTINGS, settings),
        5: Frame(monitor_frames.STATUS, monitor_frames.STATUS_LAYOUT.pack(370, 600, 6, 1, 0x92, *[0] * 8)),
        7: Frame(monitor_frames.GATE, monitor_frames.GATE_LAYOUT.pack(k, 0, 1000, k, 0, 0)),
    }.get(k % 10, Frame(monitor_frames.SAMPLE, monitor_frames.SAMPLE_HEAD.pack(k, 0, 0, 0, 6) + b"\1\2\3"))


BOARDS = {
    "sketch": lambda k: f"A {k % 1024} A {20 * k} A\r\n".encode(),
    "p2": lambda k: p2_packet(k, k % 1024),
    "plain": lambda k: f"{k % 7}.5,{k}\r\n".encode(),
    "framed": lambda k: Frame(SAMPLES, struct.pack("<Ih", k, k % 1024)) if k % 25 else hello(1),
    "monitor": monitor_frame,
}


def spoil(frame, dice):
    """A checked frame is mostly damaged under a sound CRC, as wrong firmware would send it."""
    if isinstance(frame, Frame) and dice.random() < 0.8:
        return bytes(Frame(frame.type, damaged(frame.payload, dice)[:LONGEST_PAYLOAD]))
    return damaged(bytes(frame), dice)


@pytest.mark.parametrize("board", BOARDS)
def test_damaged_frames_give_ordered_samples_or_nothing(board):
    delivered = 0
    for seed, dice in cases(25):
        if board == "monitor":
            reader = Monitor(Ads1298Settings(port="board"))
        else:
            reader = Receiver(SerialSettings(port="board", rate_hz=dice.choice([None, 50, 50, 1000])))
        share, now_s, items = dice.choice([0.02, 0.1, 0.5]), 0.0, []
        for k in range(FRAMES):
            frame, now_s = BOARDS[board](k), now_s + (0.02 if dice.random() > 0.01 else dice.choice([0, 1.5, 5]))
            data = spoil(frame, dice) if dice.random() < share else bytes(frame)
            items += reader.feed(data * dice.choice([1] * 20 + [2]), now_s) + reader.tick(now_s)
            reader.details()
        end = count = 0
        for item in items:
            if isinstance(item, Signal):
                signal, end = item, 0
                assert 0 < signal.rate_hz < 1e7, seed
            elif isinstance(item, Block):
                assert item.first >= end and item.raw.shape[1] == len(signal.channels), seed
                end, count = item.end, count + len(item.raw)
        assert count < 200 * FRAMES, seed
        delivered += count
    assert delivered > 5 * FRAMES, "the damage left too little to reach the code behind the parser"


def test_any_report_of_the_stimulator_is_read_or_ignored():
    read = 0
    for _, dice in cases(2000):
        frame = Frame(dice.choice([HELLO, *range(0x27, 0x2D)]), dice.randbytes(dice.randint(7, 19)))
        assert Deframer().feed(dice.randbytes(5) + bytes(frame) + bytes(64))[-1] == frame
        read += (stimulator_frames.decode(frame) or Hello.of(frame)) is not None
    assert read > 100
