"""The gating monitor's firmware, cycle by cycle."""

import numpy as np
import pytest
import wfdb

from cardioloop.boards.frames import Frame
from tests.support.gating_board import CANCEL, HOST, OFF, PROSPECTIVE, SCANNER_PIN, SPECIES, GatingBoard, Settings

WRONG_CHIP, NO_SAMPLES, REGISTERS = 2, 3, 4
PLAYED, LATE, BUSY, CANCELLED, REFUSED = range(5)
RATE_HZ = 4000


def heart(beats_s, width_s=0.002, duration_s=8):
    """An R wave with an S wave after it, in mV."""
    after = (np.arange(duration_s * RATE_HZ)[:, None] / RATE_HZ - beats_s) / width_s
    return (np.exp(-(np.clip(after, -9, 9) ** 2) / 2) - 0.3 * np.exp(-(np.clip(after - 2.5, -9, 9) ** 2) / 2)).sum(1)


BEATS_S = np.arange(0.05, 8, 0.1)
MOUSE = heart(BEATS_S)


def monitor(millivolts=MOUSE, **settings):
    return GatingBoard(screen=False).play(millivolts, RATE_HZ).set(**settings)


def starts(board, after_s=0):
    starts_s, _ = board.pulses(board.ttl)
    assert board.refusals() == []
    return starts_s[starts_s > after_s]


def test_a_real_mouse_is_gated_while_the_screen_is_in_use(data):
    path = str(data / "physiozoo" / "Mouse_24")
    board = GatingBoard().play(wfdb.rdrecord(path, sampto=20_000).p_signal[:, 0])
    screen = board.screen.calibrate()
    while board.time_s < 12:
        screen.press("Menu").press("Done")
    beats_s = wfdb.rdann(path, "qrs").sample / 1000
    beats_s = beats_s[(beats_s > 3) & (beats_s < 11.9)]
    starts_s = starts(board, beats_s[0] - 0.015)
    lags_ms = 1e3 * (starts_s[starts_s < beats_s[-1] + 0.015] - beats_s)
    assert np.abs(lags_ms).max() <= 5
    assert lags_ms.std() < 1
    assert np.abs(board.pulses(board.ttl)[1] - 0.01).max() < 10e-6
    numbers = [sample.number for sample in board.samples()]
    assert numbers == list(range(len(numbers)))
    assert board.chip.unread == 0
    assert board.chip.conversions - len(numbers) < 10
    assert SPECIES[board.status().species] == "mouse"


def test_the_rate_is_true_although_the_converters_clock_is_not():
    board = GatingBoard().play(-heart(np.arange(0.05, 8, 1 / 6), 0.004), RATE_HZ)
    board.chip.clock_hz *= 1.02
    board.analog(3, 1375 + 22.5 * 37)
    status = board.run(3.5).status()
    assert status.tenths_bpm == pytest.approx(3600, abs=5)
    assert status.tenths_c == pytest.approx(370, abs=3)
    assert (SPECIES[status.species], status.lost) == ("rat", 0)


@pytest.mark.parametrize("pin", [6, 4])
def test_the_hosts_pulses_are_exact_under_full_load(pin):
    board = (GatingBoard(TTL_PIN=4) if pin == 4 else GatingBoard()).set(mode=HOST, channels=8, notch_hz=50).run(0.4)
    orders = [(150, 0, 50), (160, 250, 1001), (170, 999, 32_768), (210, 500, 65_530)]
    for number, (sample, offset_us, width_us) in enumerate(orders, 1):
        board.order(sample, sample + 1, offset_us, width_us, number)
        board.run(0.002)
    starts_s, widths_s = board.run(0.3).pulses(board.ttl)
    first_s = board.chip.first_cycle / 16e6
    assert starts_s == pytest.approx([first_s + sample / 1e3 + offset / 1e6 for sample, offset, _ in orders], abs=50e-6)
    assert widths_s * 1e6 == pytest.approx([width for *_, width in orders], abs=2)
    reported = [gate.sample * 1000 + gate.offset_us for gate in board.gates()]
    assert reported == pytest.approx([sample * 1000 + offset for sample, offset, _ in orders], abs=50)
    assert set(np.diff([sample.number for sample in board.samples()])) == {1}


@pytest.mark.parametrize("pin", [6, 4])
def test_widths_are_exact_whatever_else_falls_due_with_an_edge(pin):
    board = (GatingBoard(TTL_PIN=4) if pin == 4 else GatingBoard()).set(mode=HOST, channels=8, notch_hz=50).run(0.4)
    dice, widths_us = np.random.default_rng(0), []
    for number in range(1, 301):
        sample = round(1e3 * (board.time_s - board.chip.first_cycle / 16e6)) + 9
        widths_us.append(int(dice.integers(50, 1500)))
        board.order(sample, sample + 1, int(dice.integers(1000)), widths_us[-1], number)
        board.run(0.005)
    assert board.run(0.03).pulses(board.ttl)[1] * 1e6 == pytest.approx(widths_us, abs=2)


def test_every_order_that_is_not_played_is_answered():
    board = monitor(mode=OFF).run(0.4)
    board.order(0, 9999, number=1)
    board.run(0.01).set(mode=HOST).run(0.01)
    board.order(0, 5, number=2)
    board.order(0, 9999, width_us=20_000, number=3)
    board.order(0, 9999, number=4)
    board.order(5000, 9999, number=5)
    board.write(Frame(CANCEL))
    outcomes = [(gate.order, gate.outcome) for gate in board.run(0.05).gates()]
    assert outcomes == list(enumerate([REFUSED, LATE, PLAYED, BUSY, CANCELLED], 1))
    assert len(starts(board)) == 1


def test_phase_delay_every_and_hold_off():
    board = monitor().run(2)
    for settings, phase_ms, spacing_ms in [
        ({"mode": PROSPECTIVE}, 70, 100),
        ({"mode": PROSPECTIVE, "fraction_permille": 0, "delay_us": 230_000}, 30, 100),
        ({"mode": PROSPECTIVE, "fraction_permille": 500, "every": 2}, 50, 200),
        ({"mode": PROSPECTIVE, "fraction_permille": 200, "hold_off_ms": 150}, 20, 200),
    ]:
        since_s = board.set(**settings).time_s
        starts_s = starts(board.run(0.55), since_s + 0.01)
        assert len(starts_s) >= 2
        assert (starts_s - BEATS_S[0]) % 0.1 * 1e3 == pytest.approx(phase_ms, abs=2)
        assert np.diff(starts_s) * 1e3 == pytest.approx(spacing_ms, abs=1.1)


def test_an_early_beat_and_its_pause_are_skipped():
    beats_s = BEATS_S.copy()
    beats_s[23] -= 0.03
    board = monitor(heart(beats_s), reject_percent=10).run(2.7)
    assert starts(board, 2.1) == pytest.approx(beats_s[[21, 22, 25, 26]], abs=0.003)


def test_only_an_irregular_beat_cancels_a_delay_that_reaches_into_the_next_cycle():
    beats_s = BEATS_S.copy()
    beats_s[24] -= 0.03
    board = monitor(heart(beats_s), mode=PROSPECTIVE, fraction_permille=0, delay_us=130_000, reject_percent=10)
    assert starts(board.run(2.85), 2.25) == pytest.approx(beats_s[[21, 22, 26]] + 0.13, abs=0.003)


def test_the_notch_finds_beats_under_hum_as_large_as_they_are():
    time_s = np.arange(len(MOUSE)) / RATE_HZ
    board = monitor(MOUSE + np.sin(2 * np.pi * 60 * time_s) + 2 * np.sin(2 * np.pi * time_s) + 100, notch_hz=60)
    assert starts(board.run(3), 2.5) == pytest.approx(BEATS_S[25:30], abs=0.003)


def test_noise_is_not_gated():
    board = GatingBoard().play(np.random.default_rng(1).normal(0, 0.2, 4000)).run(3)
    assert len(starts(board)) == 0
    assert (board.status().tenths_bpm, board.status().tenths_c) == (0, -32768)


def test_a_loose_electrode_stops_the_pulses_until_it_is_back():
    board = monitor().run(2.1)
    board.chip.off_plus = 0b10
    status = board.run(0.2).status()
    assert (status.lead_off, status.tenths_bpm, board.samples()[-1].off_plus) == (1, 0, 0b10)
    board.chip.off_plus = 0
    assert starts(board.run(1.9), 2)[[0, -1]] == pytest.approx([2.05, 4.15], abs=0.003)
    assert len(starts(board, 2.1)) == len(starts(board, 3.5))


def test_channels_gain_scanner_input_and_test_signal():
    board = monitor(channels=8, gain=2)
    for channel in range(1, 9):
        board.play(100.0 * (channel - 4), channel=channel)
    board.drive(SCANNER_PIN, 1)
    sample = board.run(0.35).samples()[-1]
    assert sample.millivolts == pytest.approx(np.arange(-300, 401, 100), abs=1e-3)
    assert sample.flags == 1
    late = board.set(test_signal=1).run(0.5).samples()[-400:]
    assert {round(value, 3) for sample in late for value in sample.millivolts} == {-1, 1}
    assert len(starts(board)) == 0


@pytest.mark.parametrize(("field", "value", "fault"), [("id", 0x90, WRONG_CHIP), ("stuck_register", 6, REGISTERS)])
def test_another_or_a_broken_chip_is_refused(field, value, fault):
    board = monitor()
    setattr(board.chip, field, value)
    status = board.run(0.8).status()
    assert (status.fault, status.chip_id, board.samples()) == (fault, board.chip.id, [])


def test_a_lost_byte_costs_one_sample_and_a_brown_out_is_survived():
    board = monitor(np.full(2, 1.5)).run(0.35)
    board.chip.bytes_to_lose = 1
    assert board.run(0.2).status().lost == 1
    board.brown_out()
    assert board.run(0.25).status().fault == NO_SAMPLES
    assert board.run(0.25).status().fault == 0
    samples = board.samples()
    assert {round(sample.millivolts[1], 3) for sample in samples} == {1.5}
    assert samples[-1].number == pytest.approx((board.cycle - board.chip.first_cycle) / 16e3, abs=4)
    assert board.refusals() == []


def test_settings_outlive_the_power_and_a_spoilt_copy():
    board = monitor(width_us=3000, polarity=1).run(0.7).set(width_us=4000, polarity=1, mode=HOST, test_signal=1)
    saved = board.run(0.7).eeprom()
    for spoilt, expected in [((), (4000, 1)), ((1,), (3000, 1)), ((1, 32), (10_000, 0))]:
        again = GatingBoard()
        again.eeprom(bytes(byte ^ (at in spoilt) for at, byte in enumerate(saved)))
        assert again.run(0.02).settings() == Settings(width_us=expected[0], polarity=expected[1])
        assert len(again.edges(again.ttl)) == expected[1]


def test_settings_out_of_range_change_nothing():
    board = monitor(every=2).run(0.01)
    for wrong in [{"width_us": 49}, {"gain": 5}, {"channels": 9}, {"channels": 2}, {"every": 0}, {"species": 6}]:
        assert board.set(**wrong).run(0.01).settings() == Settings(every=2)


def test_the_watchdog_ends_a_hang_and_gating_goes_on():
    board = monitor().run(0.5)
    while not board.peek(0x5F) & 0x80:  # With interrupts off, simavr does not reliably reset after an unheard warning.
        board.run(1e-6)
    board.jump(board.address_of("__stop_program"))
    board.run(2.6)
    assert (board.resets, board.status().watchdog_resets) == (1, 1)
    assert starts(board)[-2:] == pytest.approx(BEATS_S[29:31], abs=0.003)
