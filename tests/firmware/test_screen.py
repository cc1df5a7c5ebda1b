"""The screen on the whole gating monitor, with a mouse's ECG on its ADS1298."""

import numpy as np
import pytest

from tests.support.ft800 import LINE_STRIP, POINTS, RECTANGLES
from tests.support.gating_board import GatingBoard

RR_MS = 124


def beating(**options):
    ms = np.arange(RR_MS)
    waves = [(0.1, 12, 4), (0.9, 40, 2.5), (-0.25, 46, 2.5), (0.12, 56, 8)]
    board = GatingBoard(**options).play(sum(mv * np.exp(-(((ms - at) / width) ** 2)) for mv, at, width in waves))
    board.analog(3, 1375 + 22.5 * 37)  # An AD22100 at 37 °C.
    return board


def assert_every_beat_gated(board, from_s):
    starts, _ = board.pulses(board.ttl)
    starts = starts[starts > from_s]
    assert len(starts) >= (board.time_s - from_s) * 1000 // RR_MS - 1 > 3
    assert np.diff(starts) == pytest.approx(RR_MS / 1000, abs=0.002)
    assert set(np.diff([sample.number for sample in board.samples()])) == {1}
    assert (board.status().lost, board.status().watchdog_resets, board.refusals()) == (0, 0, [])


@pytest.mark.parametrize("settings", [{}, {"channels": 8}], ids=["new board", "slow frames"])
def test_the_screen_shows_the_signal_and_its_gates(settings):
    board = beating().set(**settings).run(5.5)
    screen = board.screen
    assert int(screen.under("Heart rate, bpm")) == pytest.approx(60_000 / RR_MS, abs=1)
    assert float(screen.under("Temperature, C")) == pytest.approx(37, abs=0.3)
    assert screen.under("Species, auto") == "Mouse"
    x, y = np.array(screen.shapes(LINE_STRIP)[0].vertices).T
    peaks = x[y < (y.min() + np.median(y)) / 2]
    beats = np.array(screen.shapes(POINTS)[0].vertices)[:, 0]
    gates = np.array(screen.shapes(RECTANGLES)[1].vertices)[::2, 0]
    for marks in (beats, gates):
        assert set(np.diff(marks[1:])) == {RR_MS // 4}
        assert all(min(abs(peaks - mark)) <= 2 for mark in marks[1:-1])
    assert_every_beat_gated(board, from_s=4.0)
    board.chip.off_plus = 0b10
    assert "Lead off: check the electrodes" in screen.redraw().words()


def test_a_touch_changes_the_pulse_width_loses_no_sample_and_survives_a_reset():
    board = beating().run(4.0)
    board.screen.calibrate().press("Menu").press("-", beside="Width").press("Done")
    board.run(1.0)
    widths = board.pulses(board.ttl)[1]
    assert (widths[0], widths[-1]) == pytest.approx((0.010, 0.005), abs=2e-5)
    assert set(np.diff([sample.number for sample in board.samples()])) == {1}
    assert board.status().lost == 0
    assert board.screen.longest_burst_s < 150e-6
    board.reset()
    after = board.run(4.0).pulses(board.ttl)[1][len(widths) + 1 :]
    assert len(after) > 3
    assert after == pytest.approx(0.005, abs=2e-5)
    assert "Gate 5 ms at R wave" in board.screen.words()
    assert board.refusals() == []


def test_gating_goes_on_with_no_screen():
    assert_every_beat_gated(beating(screen=False).run(5.0), from_s=4.0)


def test_gating_goes_on_while_the_screen_hangs_and_is_restarted():
    board = beating().run(4.0)
    board.screen.trouble("hang")
    board.run(0.3).screen.redraw()
    assert board.screen.boots == 2
    assert_every_beat_gated(board, from_s=4.0)
