"""The compiled stimulator, by cycle count."""

import random
import subprocess

import numpy as np
import pytest

from cardioloop.boards.frames import Deframer, Firmware, Hello
from cardioloop.devices.serial_output.frames import BoardLimits, Gated, Lease, Order, Played
from tests.support.avr import HZ
from tests.support.stimulator import GATE, POLARITY, PULSE, Stimulator

TEN_US = 10e-6


@pytest.fixture
def board():
    return Stimulator().run(0.01)


def duty(board, pin):
    board.watch(pin).run(0.002)
    starts, widths = board.pulses(pin)
    return np.median(widths) / np.median(np.diff(starts))


def test_it_starts_low_and_says_what_it_is():
    board = Stimulator().watch("B3", "D3").run(1.05)
    hellos = [hello for frame in Deframer().feed(board.read()) if (hello := Hello.of(frame))]
    assert [hello.firmware for hello in hellos] == [Firmware.STIMULATOR] * 2
    assert not any(len(board.edges(pin)) for pin in (POLARITY, PULSE, GATE, "B3", "D3"))
    assert board.baud == pytest.approx(115_200, rel=0.025)


@pytest.mark.parametrize(
    ("width_us", "gap_us", "period_us"),
    [(20, 0, 10_001), (51, 33, 16_667), (333, 1, 12_345), (1000, 200, 20_000), (4999, 9999, 33_333)],
)
def test_widths_and_periods_hold_under_traffic_and_gate_pulses(board, width_us, gap_us, period_us):
    dice = random.Random(width_us)
    first_s = board.time_s + 0.02
    board.arm().train(0.02, period_us, 20, width_us=width_us, gap_us=gap_us, phases=2)
    for index in range(20):
        # Each gate pulse begins on top of an edge of the stimulus.
        at_s = first_s + (index * period_us + dice.choice([0, width_us, width_us + gap_us]) + dice.randint(-8, 8)) / 1e6
        board.send(Order.RENEW, board.us(0.45)).gate(at_s - board.time_s, width_us=width_us)
        board.send(Order.WAVE, *dice.randbytes(40)).run(period_us / 1e6)
    starts, widths = board.run(0.06).pulses(PULSE)
    gate_widths = board.pulses(GATE)[1]
    assert (len(starts), len(gate_widths)) == (40, 20)
    assert widths == pytest.approx(width_us / 1e6, abs=TEN_US)
    assert gate_widths == pytest.approx(width_us / 1e6, abs=TEN_US)
    assert np.diff(starts[::2]) == pytest.approx(period_us / 1e6, abs=TEN_US)
    assert starts[38] - starts[0] == pytest.approx(19 * period_us / 1e6, abs=TEN_US)
    assert starts[1::2] - starts[::2] == pytest.approx((width_us + gap_us) / 1e6, abs=TEN_US)
    reported_s = np.array([played.time_us for played in board.reports(Played)]) / 1e6
    assert np.ptp(starts[::2] - reported_s) < TEN_US


@pytest.mark.parametrize(("ua", "phases", "reversed_in"), [(900, 1, []), (-900, 1, [0]), (900, 2, [1]), (-900, 2, [0])])
def test_the_polarity_pin_covers_the_reversed_phase(board, ua, phases, reversed_in):
    starts, widths = board.arm().train(count=1, ua=ua, phases=phases).run(0.03).pulses(PULSE)
    assert len(starts) == phases
    turned = board.pulses(POLARITY)
    for phase, start_s, width_s in zip(reversed_in, *turned, strict=True):
        assert start_s < starts[phase]
        assert starts[phase] + widths[phase] <= start_s + width_s + 1e-9
        assert width_s < 0.0012
    assert board.silent


def test_the_amplitude_is_rounded_down_and_reported_as_given(board):
    board.arm().train(ua=2530).run(0.02)
    assert duty(board, "D3") == pytest.approx(0.25, abs=0.01)
    assert board.reports(Played)[0][1:] == (2500, 1000, 200, False)


def test_queued_trains_follow_each_other(board):
    board.arm().train(0.03, 30_000, 3).train(0.11, count=1, ua=5000).train(0.125, count=1)
    assert np.diff(board.run(0.2).pulses(PULSE)[0]) == pytest.approx([0.03, 0.03, 0.02, 0.015], abs=TEN_US)
    assert [played.amplitude_ua for played in board.reports(Played)] == [2500, 2500, 2500, 5000, 2500]


@pytest.mark.parametrize(("grace_us", "count"), [(0, 0), (20_000, 1)])
def test_a_late_pulse_is_played_only_within_its_grace(board, grace_us, count):
    board.arm().train(-0.005, count=1, grace_us=grace_us).run(0.05)
    assert len(board.pulses(PULSE)[0]) == len(board.reports(Played)) == count


@pytest.mark.parametrize(("shortest_us", "apart_s"), [(0, 0.009), (50_000, 0.049)])
def test_a_pulse_too_soon_after_the_last_is_skipped(board, shortest_us, apart_s):
    board.arm(shortest_us=shortest_us).train(0.02, count=1).train(0.02 + apart_s, count=1).train(0.1, count=1)
    assert np.diff(board.run(0.15).pulses(PULSE)[0]) == pytest.approx([0.08], abs=TEN_US)


@pytest.mark.parametrize(
    "train",
    [
        {"ua": 10_001},
        {"ua": -32_768, "width_us": 100},
        {"width_us": 5001},
        {"width_us": 19},
        {"ua": 10_000, "width_us": 2001},
        {"period_us": 9999},
        {"gap_us": 10_001},
        {"count": 0},
        {"phases": 2, "width_us": 5000, "period_us": 10_000},
    ],
    ids=str,
)
def test_a_train_past_the_boards_limits_ends_the_lease(board, train):
    assert board.arm().train(**train).train().lease() == Lease.PAST_LIMIT
    assert not len(board.edges(PULSE))


def test_limits_are_build_settings():
    board = Stimulator(MAX_AMPLITUDE_UA=2000).run(0.01)
    assert board.reports(BoardLimits)[0].max_amplitude_ua == 2000
    assert board.arm().train(ua=2001).lease() == Lease.PAST_LIMIT


def test_nothing_plays_without_a_lease(board):
    assert board.send(Order.RENEW, board.us(0.4)).train().lease() == Lease.STOPPED
    assert not len(board.edges(PULSE))


def test_too_many_trains_end_the_lease(board):
    board.arm()
    for _ in range(9):
        board.train(0.2)
    assert board.run(0.03).lease() == Lease.QUEUE_FULL


def test_with_the_cable_pulled_it_is_silent_within_half_a_second_and_stays_so(board):
    board.arm(60).train(period_us=22_000, width_us=5000, gap_us=10_000, phases=2).run(0.3)
    pulled_s = board.send(Order.RENEW, board.us(60)).run(0.001).time_s
    assert board.run(0.5).silent
    board.send(Order.RENEW, board.us(0.4)).train().run(0.1)
    assert 0.42 < board.edges(PULSE)[-1] / HZ - pulled_s < 0.5
    assert len(board.edges(PULSE)) == 4 * len(board.reports(Played))
    assert board.lease() == Lease.EXPIRED


def test_stop_leaves_a_gate_pulse_that_ends_with_the_stimulus_alone(board):
    board.arm().train(count=1, width_us=5000).gate(0.01, width_us=5000).run_into_pulse()
    assert board.send(Order.STOP).run(0.001).silent
    assert board.run(0.01).pulses(GATE)[1] == pytest.approx([0.005], abs=TEN_US)


def test_stop_cuts_a_pulse_short(board):
    board.arm().train(ua=-2500, width_us=5000, phases=2).run_into_pulse()
    assert board.send(Order.STOP).run(0.001).silent
    assert len(board.run(0.1).edges(PULSE)) == 2
    assert len(board.reports(Played)) == 1


@pytest.mark.parametrize("lead_us", range(400, 1400, 100))
def test_a_pulse_is_reported_exactly_if_it_began_before_the_stop(board, lead_us):
    board.arm().train(0.01).run(0.01 - lead_us / 1e6).send(Order.STOP).run(0.03)
    assert len(board.pulses(PULSE)[0]) == len(board.reports(Played))
    assert board.silent


def test_a_lost_order_ends_the_lease(board):
    board.arm().train().run(0.02).number += 1
    assert board.send(Order.RENEW, board.us(0.4)).lease() == Lease.ORDER_LOST
    assert board.silent


def test_a_reset_in_mid_pulse_leaves_it_low_and_unarmed(board):
    board.arm().train(ua=-2500, width_us=5000).run_into_pulse().reset()
    assert board.run(0.01).send(Order.RENEW, 400_000).lease() == Lease.STOPPED
    assert board.silent
    assert len(board.edges(PULSE)) == 2


def test_the_watchdog_ends_a_pulse_that_a_hung_processor_left_high(board):
    symbols = subprocess.run(["avr-nm", board.elf], capture_output=True, text=True, check=True).stdout
    (halt,) = (int(line.split()[0], 16) for line in symbols.splitlines() if line.endswith(" _exit"))
    board.arm().train(width_us=5000).run_into_pulse().jump(halt)
    assert board.run(0.01).high(PULSE)
    assert board.run(0.03).silent
    assert board.run(0.1).resets == 1
    assert board.lease() == Lease.STOPPED


@pytest.mark.parametrize("width_us", [50, 10_000, 50_001, 300_000])
@pytest.mark.parametrize("active_low", [False, True])
def test_a_gate_pulse_has_its_width_and_polarity(board, width_us, active_low):
    board.send(Order.GATING, active_low).gate(0.01, width_us=width_us).run(0.02 + width_us / 1e6)
    begin, end = board.edges(GATE)[int(active_low) :] / HZ
    assert end - begin == pytest.approx(width_us / 1e6, abs=TEN_US)
    assert [(gated.time_us - gated.trigger_us, gated.width_us) for gated in board.reports(Gated)] == [
        (10_000, width_us)
    ]


def test_a_late_gate_pulse_is_dropped_and_a_cancelled_one_forgotten(board):
    board.gate(0, late_s=0.001).gate(0.02).send(Order.GATING, 0).run(0.05)
    assert not len(board.edges(GATE))
    assert [gated.width_us for gated in board.reports(Gated)] == [0]


def test_the_generator_plays_2000_levels_a_second_on_its_own_pin_and_ends_low(board):
    board.send(Order.WAVE, *range(100, 140)).run(0.0052)
    played = [board.run(0.0005).wave for _ in range(45)]
    assert played == [*range(played[0], 140), *[0] * (played[0] - 95)]
    assert board.silent
    assert not len(board.edges(PULSE))


def heard_at_115200(text):
    """Each fall of a line at 9600 baud is a start bit, and the line is still low when the byte has ended."""
    line = "1" + "".join("0" + f"{byte:08b}"[::-1] + "1" for byte in text)
    return bytes(line.count("10"))


def test_legacy_text_at_9600_baud_drives_the_waveform_pin_alone(board):
    board.write(heard_at_115200(b"10 B"))
    assert board.run(0.01).baud == pytest.approx(9600, rel=0.01)
    sent = [(b"7 B", 0), (b"255 B", 255), (b"0 B\r\n", 0), (b"64B", 64)]
    for text, level in [*sent, *((bad, 64) for bad in (b"256 B", b"-5 B", b"1.5 B", b"65600 B", b" B", b"9 A"))]:
        board.write(text)
        assert board.run(0.012).wave == level, text
    assert duty(board, "B3") == pytest.approx(0.25, abs=0.01)
    board.arm().train().run(0.1)
    assert board.silent
    assert not len(board.edges(PULSE))


def test_text_is_ignored_once_a_framed_host_has_been_heard(board):
    board.write(b"50 B")
    assert board.run(0.005).wave == 50
    board.send(Order.STOP).write(b"60 B" + bytes(20))
    assert board.run(0.01).wave == 0
    assert board.baud > 100_000
