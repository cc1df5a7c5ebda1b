"""`cardioloop flash` against stand-in tools and pseudo-terminals. No bootloader is involved."""

import json
import os
import sys
from types import SimpleNamespace

import pytest
import serial
from serial.tools import list_ports
from typer.testing import CliRunner

from cardioloop.boards import building, flashing
from cardioloop.cli import app
from cardioloop.errors import UserError
from tests.support.avr import require_toolchain
from tests.support.boards import FakeBoard

termios = pytest.importorskip("termios")

STAND_IN = """#!{python}
import json, pathlib, sys
words = sys.argv[1:]
hexes = [pathlib.Path(word.split(":")[2]).read_text() for word in words if word.startswith("-U")]
with open({log!r}, "a") as log:
    print(json.dumps([words, hexes]), file=log)
sys.exit({complaint!r})
"""


@pytest.fixture(autouse=True)
def ports(monkeypatch, tmp_path):
    """The only ports that the computer seems to have."""
    listed = []
    monkeypatch.setattr(list_ports, "comports", lambda: listed)
    monkeypatch.chdir(tmp_path)
    return listed


@pytest.fixture
def cable():
    with FakeBoard() as cable:
        yield cable


@pytest.fixture
def stand_in(tmp_path, monkeypatch):
    """Puts a tool first on the PATH, or alone on it, and gives a function that lists its calls."""

    def install(name, complaint=None, alone=False):
        tool, log = tmp_path / name, tmp_path / "calls"
        tool.write_text(STAND_IN.format(python=sys.executable, log=str(log), complaint=complaint))
        tool.chmod(0o755)
        log.touch()
        monkeypatch.setenv("PATH", str(tmp_path), prepend=None if alone else os.pathsep)
        return lambda: [json.loads(line) for line in log.read_text().splitlines()]

    return install


def flash(*words):
    return CliRunner().invoke(app, ["flash", *words], catch_exceptions=False).output


def usb(device, pid):
    return SimpleNamespace(device=device, vid=0x2341, pid=pid, manufacturer=None, product=None, serial_number=None)


def test_the_board_that_usb_shows_is_loaded_with_the_settings_given(cable, stand_in, ports):
    require_toolchain()
    calls = stand_in("avrdude")
    ports.append(usb(os.path.realpath(cable.port), 0x43))
    assert "Loaded" in flash("olimex-sampler", "--port", cable.port, "--set", "rate_hz=500")
    [(words, [program])] = calls()
    assert words[:5] == ["-patmega328p", "-carduino", f"-P{cable.port}", "-b115200", "-D"]
    assert program.endswith(":00000001FF\n")


def test_a_setting_out_of_range_is_one_line_and_loads_nothing(cable, stand_in):
    require_toolchain()
    calls = stand_in("avrdude")
    with pytest.raises(UserError, match=r"^[^\n]*CHANNELS must be from 1 to 6$"):
        flash("olimex-sampler", "--port", cable.port, "--set", "CHANNELS=7")
    assert not calls()


def test_a_failed_upload_to_a_mega_says_what_avrdude_said(cable, stand_in, tmp_path):
    calls = stand_in("avrdude", "timeout communicating with programmer", alone=True)
    (tmp_path / "a.hex").touch()
    with pytest.raises(UserError, match=r"(?s)--board.*timeout communicating"):
        flashing.upload(tmp_path / "a.hex", "mega", cable.port)
    assert calls()[0][0][:4] == ["-patmega2560", "-cwiring", f"-P{cable.port}", "-b115200"]


def test_a_leonardo_is_loaded_through_the_port_that_its_touch_brings_up(cable, stand_in, tmp_path, monkeypatch):
    calls, line = stand_in("avrdude", alone=True), os.open(cable.port, os.O_RDONLY | os.O_NOCTTY)
    (tmp_path / "a.hex").touch()
    monkeypatch.setattr(
        list_ports, "comports", lambda: [usb("bootloader", 0x36)] * (termios.tcgetattr(line)[5] == termios.B1200)
    )
    flashing.upload(tmp_path / "a.hex", "leonardo", cable.port)
    os.close(line)
    assert calls()[0][0][:4] == ["-patmega32u4", "-cavr109", "-Pbootloader", "-b57600"]


def test_arduino_cli_builds_and_loads_where_it_is_all_there_is(cable, stand_in):
    calls = stand_in("arduino-cli", alone=True)
    flash("olimex-sampler", "--port", cable.port, "--board", "uno", "--set", "CHANNELS=3")
    (compiling, _), (loading, _) = calls()
    assert compiling[0] == "compile" and "compiler.cpp.extra_flags=-DCHANNELS=3" in compiling
    assert compiling[compiling.index("--libraries") + 1] == str(building.FIRMWARE_FOLDER / "libraries")
    assert loading[:5] == ["upload", "--fqbn", "arduino:avr:uno", "--port", cable.port]


def test_a_port_that_a_rig_holds_is_left_alone(cable, stand_in):
    calls = stand_in("arduino-cli", alone=True)
    with serial.Serial(cable.port, exclusive=True), pytest.raises(UserError, match="in use"):
        flash("olimex-sampler", "--port", cable.port)
    assert not calls()


@pytest.mark.parametrize(
    ("words", "cure"),
    [
        ("olimex-samplr --build-only", "Did you mean 'olimex-sampler'"),
        ("olimex-sampler", "--port"),
        ("leonardo-sampler --build-only --board uno", "for the leonardo"),
        ("olimex-sampler --build-only --set RATE=500", "RATE_HZ=1000"),
        ("olimex-sampler --build-only --set RATE_HZ=fast", "whole number"),
        ("olimex-sampler --build-only", "apt install gcc-avr"),
        ("olimex-sampler --port ./board", "no avrdude"),
    ],
)
def test_a_mistake_names_its_cure(words, cure, monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(UserError, match=cure):
        flash(*words.split())
