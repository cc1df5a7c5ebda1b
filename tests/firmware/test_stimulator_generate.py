"""`cardioloop generate` and its shapes."""

import subprocess
import sys

import numpy as np
import pytest
from scipy import signal

from cardioloop.devices.serial_output.generator import levels
from cardioloop.devices.serial_output.shapes import waveform
from cardioloop.errors import UserError
from tests.support.stimulator import GATE, PULSE, Stimulator

TIME_S = np.arange(8000) / 2000


def played(shape, hz, amplitude=1.0, **file):
    return np.array(list(levels(waveform(shape, hz, **file), amplitude, 4.0)))


@pytest.mark.parametrize(
    ("shape", "expected"),
    [("sine", np.sin), ("square", signal.square), ("triangle", lambda angle: signal.sawtooth(angle + np.pi / 2, 0.5))],
)
def test_a_plain_shape_has_its_frequency_and_amplitude(shape, expected):
    assert played(shape, 7, 0.5) == pytest.approx(127.5 + 63.75 * expected(2 * np.pi * 7 * TIME_S + 1e-9), abs=0.51)


def test_the_ecg_has_one_r_wave_a_beat():
    assert np.diff(signal.find_peaks(played("ecg", 2.5), height=200)[0]).tolist() == [800] * 9


def test_vf_has_its_dominant_frequency_and_does_not_repeat():
    wave = played("vf", 8)
    frequencies_hz, power = signal.periodogram(wave, 2000)
    assert frequencies_hz[power.argmax()] == pytest.approx(8, abs=0.5)
    assert np.abs(wave[2000:4000] - wave[4000:6000]).max() > 20


@pytest.mark.parametrize(("hz", "heard_hz"), [(None, 3), (2, 6)])
def test_a_file_is_looped_at_its_own_pace_or_at_the_one_asked(tmp_path, hz, heard_hz):
    wave = 40 + 5 * np.sin(2 * np.pi * 3 * np.arange(500) / 500)
    wave[7] = np.nan
    np.save(path := tmp_path / "wave.npy", wave)
    expected = 127.5 + 127.5 * np.sin(2 * np.pi * heard_hz * TIME_S)
    assert played("file", hz, file=path, rate_hz=500) == pytest.approx(expected, abs=1)


@pytest.mark.parametrize(
    ("shape", "hz", "amplitude", "complaint"),
    [
        ("sin", 1, 1, "Did you mean 'sine'"),
        ("sine", 0, 1, "--hz"),
        ("ecg", float("nan"), 1, "--hz"),
        ("sine", 1, 1.5, "--amplitude"),
        ("file", None, 1, "--file"),
    ],
)
def test_a_mistake_is_named(shape, hz, amplitude, complaint):
    with pytest.raises(UserError, match=complaint):
        played(shape, hz, amplitude)


def test_the_command_plays_on_the_waveform_pin_alone():
    board = Stimulator().watch("B3")
    with board.plugged_in() as cable:
        arguments = ["square", "--port", cable.port, "--hz", "20", "--amplitude", "0.5", "--duration", "0.2"]
        subprocess.run([sys.executable, "-m", "cardioloop", "generate", *arguments], check=True, timeout=60)
    duties = np.rint(board.pulses("B3")[1] * 62_500 * 256)
    # 0.1 s at each level, at 62,500 PWM cycles a second.
    assert [np.sum(np.abs(duties - level) <= 4) for level in (64, 191)] == pytest.approx([6250, 6250], rel=0.02)
    assert board.wave == len(board.edges(PULSE)) == len(board.edges(GATE)) == 0
