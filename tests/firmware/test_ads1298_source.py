"""The host's side of the gating monitor, against frames written out from the firmware's headers."""

import struct

import numpy as np
import pytest

from cardioloop.boards.frames import Deframer, Frame
from cardioloop.devices.ads1298 import Ads1298Settings
from cardioloop.devices.ads1298.monitor import Monitor
from cardioloop.devices.source import Status
from cardioloop.errors import WrongState
from cardioloop.gating.settings import GateSettings
from cardioloop.stream import Block, Signal

# Microvolts per count at 2.4 V, from the data sheet's formula.
MICROVOLTS = {1: 0.28610, 2: 0.14305, 3: 0.095367, 4: 0.071526, 6: 0.047684, 8: 0.035763, 12: 0.023842}


def hello(firmware=3):
    return bytes(Frame(0x01, struct.pack("<BBBBI", 1, firmware, 1, 3, 1_000_000)))


def settings(gain=12):
    return bytes(Frame(0x13, struct.pack("<IIHH13B3x", 10_000, 0, 700, 0, 1, 1, 0, 0, 0, 0, 0, gain, 3, 2, 3, 0, 1)))


def status(chip_id=0x92, fault=0, lead_off=0):
    return bytes(Frame(0x11, struct.pack("<hHBBBBBBIIHHH", 371, 6000, 12, 1, chip_id, fault, lead_off, 0, *[0] * 5)))


def sample(number, codes=(0, 5, 2), gain=12):
    values = b"".join(code.to_bytes(3, "little") for code in codes)
    return bytes(Frame(0x10, struct.pack("<IBBBB", number, 0, 0, 0, gain) + values))


def samples(numbers):
    return b"".join(map(sample, numbers))


def of(kind, items):
    return [item for item in items if isinstance(item, kind)]


def indices(items):
    return [index for block in of(Block, items) for index in range(block.first, block.end)]


def running(**keys):
    monitor = Monitor(Ads1298Settings(port="p", **keys))
    monitor.feed(hello() + settings() + samples(range(100, 110)), 0.0)
    return monitor


@pytest.mark.parametrize("gain", MICROVOLTS)
def test_each_gain_gives_the_right_microvolts_at_the_extremes(gain):
    data = hello() + settings(gain) + sample(0, (0xFFFFFF, 0x7FFFFF, 0x800000), gain)
    items = Monitor(Ads1298Settings(port="p")).feed(data, 0.0)
    (signal,), (block,) = of(Signal, items), of(Block, items)
    assert signal.names == ["ECG", "ch1", "ch2", "ch3", "Scanner"]
    counts = np.array([2**24 - 1, -1, 2**23 - 1, -(2**23)])
    assert 1e3 * signal.physical(block.raw)[0, :4] == pytest.approx(counts * MICROVOLTS[gain], rel=1e-4)


@pytest.mark.parametrize("lost", [1, 256, 258])
def test_lost_frames_leave_a_gap_of_their_exact_number(lost):
    assert indices(running().feed(samples([110, 111 + lost]), 0.3)) == [10, 11 + lost]


def test_one_lost_byte_costs_one_sample():
    assert indices(running().feed(sample(110)[:9] + sample(110)[10:] + samples(range(111, 114)), 0.0)) == [11, 12, 13]


def test_junk_and_half_a_frame_come_before_clean_samples():
    data = b"\x00\xff\xc7junk" + sample(7)[5:] + sample(8) + hello() + settings() + samples(range(9, 12))
    assert indices(Monitor(Ads1298Settings(port="p")).feed(data, 2.0)) == [0, 1, 2]


def test_after_a_reset_the_stream_resumes_past_the_time_away_and_the_gate_is_set_again():
    monitor = running()
    assert monitor.gate.gating(GateSettings(width_ms=4))
    monitor.failed("unplugged")
    monitor.opened(1.0)
    assert indices(monitor.feed(hello() + settings() + samples(range(2)), 3.0)) == [3010, 3011]
    (asked,) = Deframer().feed(monitor.outbox)
    assert (asked.type, struct.unpack_from("<I", asked.payload)) == (0x18, (4000,))


@pytest.mark.parametrize(
    ("data", "words"), [(hello(4), "other firmware"), (hello() + status(0x3E, 2), "0x3E, not an ADS1298")]
)
def test_another_board_or_chip_is_refused(data, words):
    (said,) = Monitor(Ads1298Settings(port="p")).feed(data, 0.0)
    assert (said.state, words in said.detail) == ("fault", True)


def test_silence_is_a_fault_and_then_the_gate_cannot_be_set():
    monitor = running()
    assert monitor.tick(0.9) == []
    assert [said.state for said in monitor.tick(1.1)] == ["fault"]
    with pytest.raises(WrongState, match="not connected"):
        monitor.gate.gating(GateSettings())


@pytest.mark.parametrize("reopened", [False, True])
def test_a_stop_while_the_board_is_away_reaches_it_when_it_is_back_without_a_reset(reopened):
    monitor = running()
    monitor.tick(1.1)
    if reopened:
        monitor.opened(1.2)
    with pytest.raises(WrongState, match="not connected"):
        monitor.gate.gating(None)
    monitor.feed(hello() + settings() + samples(range(2100, 2102)), 2.0)
    (asked,) = Deframer().feed(monitor.outbox)
    assert (asked.type, asked.payload[12]) == (0x18, 3)  # GATE_HOST


def test_the_refusal_to_pace_names_a_rig_that_can():
    with pytest.raises(WrongState, match=r"cannot pace.*`serial` source.*\[output\]"):
        running().gate.arm(1.0)


def test_no_sample_is_published_until_the_board_has_the_rigs_gain():
    monitor = Monitor(Ads1298Settings(port="p", gain=6))
    assert monitor.feed(hello() + settings(12) + sample(0), 0.0) == []
    assert Deframer().feed(monitor.outbox)[0].payload == Deframer().feed(settings(6))[0].payload
    assert indices(monitor.feed(settings(6) + sample(1, gain=6), 0.0)) == [0]


def test_settings_that_the_board_never_takes_are_a_fault():
    items = Monitor(Ads1298Settings(port="p", channels=1)).feed(hello() + 5 * settings(), 0.0)
    assert "refused its settings" in of(Status, items)[-1].detail


def test_a_loose_electrode_is_an_alarm_beside_the_boards_readings():
    monitor = running()
    monitor.feed(status(lead_off=1), 0.0)
    details = monitor.details()
    assert (details["board"]["temperature_c"], details["board"]["species"], len(details["alarms"])) == (
        37.1,
        "mouse",
        1,
    )
