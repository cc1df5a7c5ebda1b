"""`cardioloop doctor`, shown only pseudo-terminals of the test's own."""

import errno
import json
import struct
import tomllib
from contextlib import ExitStack
from types import SimpleNamespace

import pytest
import serial
from serial.tools import list_ports
from typer.testing import CliRunner

from cardioloop.boards.frames import HELLO, SAMPLES, Frame
from cardioloop.cli import app
from cardioloop.cli import doctor as command
from cardioloop.devices.serial import listening
from cardioloop.rig import load_rig
from tests.support.boards import FakeBoard, Script, sketch_script

pytest.importorskip("termios")


@pytest.fixture(autouse=True)
def plug(monkeypatch):
    listed = []
    monkeypatch.setattr(list_ports, "comports", lambda: listed)
    with ExitStack() as stack:

        def plug(script=None):
            board = stack.enter_context(FakeBoard(script))
            names = {"manufacturer": "Arduino", "product": "Mega\x1b[2J", "serial_number": "8573"}
            listed.append(SimpleNamespace(device=board.port, vid=0x2341, pid=0x42, **names))
            return board

        yield plug


def doctor(*words):
    result = CliRunner().invoke(app, ["doctor", *words], catch_exceptions=False)
    assert result.exit_code == 0
    return result


def framed(firmware, channels=0, rate_hz=0, protocol=1):
    hello = bytes(Frame(HELLO, struct.pack("<BBBBI", protocol, firmware, 1, channels, rate_hz * 1000)))
    samples = (bytes(Frame(SAMPLES, struct.pack("<I", k) + bytes(2 * channels))) for k in range(3000))
    return Script([(k / 100, hello * (k % 20 == 0) + frame * (firmware < 3)) for k, frame in enumerate(samples)], 100)


def test_each_board_is_named_with_its_rig_lines_and_nothing_is_written(plug, tmp_path):
    scripts = [framed(1, 3, 100), framed(3, 8, 1000), framed(4, 0, 2000), sketch_script([0, 1], 1 / 30, 200, jitter=0)]
    boards = [plug(script) for script in scripts]
    result = doctor("--json")
    found = {each["port"]: each for each in json.loads(result.stdout)["ports"]}
    expected = [
        ("olimex-sampler", "framed", 100, 3, "source", "serial"),
        ("gating-monitor", "framed", 1000, 8, "source", "ads1298"),
        ("stimulator", "framed", None, None, "output", "serial"),
        (None, "sketch", 200, 1, "source", "serial"),
    ]
    for board, (*heard, table, kind) in zip(boards, expected, strict=True):
        facts = found[board.port]
        assert [facts[key] for key in ("firmware", "protocol", "rate_hz", "channels")] == heard
        assert tomllib.loads(facts["rig"]) == {table: {"kind": kind, "port": board.port}}
        source = '[source]\nkind = "virtual"\n' * (table != "source")
        (tmp_path / "rig.toml").write_text(f'name = "bench"\nspecies = "mouse"\n{source}{facts["rig"]}')
        assert load_rig(tmp_path / "rig.toml").name == "bench"
        assert (facts["usb_id"], facts["board"], board.received()) == ("2341:0042", "mega", b"")
    assert "resets" in result.stderr


def test_one_port_is_described_in_plain_text(plug):
    board, other = plug(framed(2, 1, 100)), plug()
    text = doctor("--port", board.port).stdout
    assert "leonardo-sampler firmware" in text and "100 Hz" in text and f'port = "{board.port}"' in text
    assert other.port not in text and "\x1b" not in text


@pytest.mark.parametrize(
    ("script", "limit", "cure"),
    [
        (None, "BOOT_S", "silent"),
        (Script([(k / 100, b"\xf8\x80") for k in range(3000)], 100), "LONGEST_S", "state `baud`"),
        (framed(1, 1, 100, protocol=9), None, "another version"),
    ],
)
def test_silence_junk_and_strange_firmware_are_explained(plug, monkeypatch, script, limit, cure):
    if limit:
        monkeypatch.setattr(listening, limit, 1.0)
    plug(script)
    text = doctor().stdout
    assert cure in text and "In the rig file" not in text


def test_a_busy_a_missing_and_a_forbidden_port_are_explained(plug, monkeypatch, tmp_path):
    board = plug()
    with serial.Serial(board.port, exclusive=True):
        assert "in use by another program" in doctor().stdout
    assert "There is no port" in doctor("--port", str(tmp_path / "gone")).stdout

    def refuse(_):
        raise serial.SerialException(errno.EACCES, "Permission denied")

    monkeypatch.setattr(serial.Serial, "open", refuse)  # File modes do not stop root.
    assert "usermod -aG dialout" in doctor().stdout


def test_a_bare_computer_is_told_what_to_install(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr(command, "find_spec", lambda _: None)
    text = doctor().stdout
    assert all(words in text for words in ("No serial ports", "apt install gcc-avr", "'.[ni]'", "'.[formats]'"))
