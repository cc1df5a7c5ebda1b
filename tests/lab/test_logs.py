"""Whatever a message holds, it stays one entry under its true name."""

import json
import logging
import os
import subprocess
import sys
from datetime import datetime

import pytest

from cardioloop import logs
from cardioloop.supervisor.voice import Voice

FORGED = '{"time": "2020-01-01T00:00:00.000+00:00", "level": "info", "rig": "x", "service": "gate", "message": "ok"}'
AWKWARD = [f"a{end}{FORGED}" for end in ("\n", "\r", "\r\n", "\x0b", "\x85", "\u2028", "\x1b[2K", "\udcff")]
AWKWARD += [FORGED, '", "level": "debug', "%s %(name)s {0}", "\\"]


def formatted(message):
    speaker = logs.Speaker()
    speaker.rig, speaker.service = "bench", "record"
    return speaker.format(logging.makeLogRecord({"msg": message, "levelname": "ERROR", "created": 86400.25}))


@pytest.mark.parametrize("message", AWKWARD, ids=range(len(AWKWARD)))
def test_a_message_cannot_forge_a_json_entry_in_a_service_or_on_its_way_through_up(message, monkeypatch, capsys):
    monkeypatch.setenv(logs.VARIABLE, "json")
    Voice("bench", "record").echo(formatted(message))
    [line] = capsys.readouterr().out.splitlines()
    expected = {"level": "error", "rig": "bench", "service": "record", "message": message}
    assert json.loads(line) == {"time": "1970-01-02T00:00:00.250+00:00", **expected}


@pytest.mark.parametrize("message", AWKWARD, ids=range(len(AWKWARD)))
def test_a_message_cannot_begin_a_line_of_text_or_drive_the_terminal(message, monkeypatch):
    monkeypatch.delenv(logs.VARIABLE, raising=False)
    text = formatted(message)
    assert all(line.startswith("    ") for line in text.splitlines()[1:])
    assert "\x1b" not in text


@pytest.mark.parametrize("line", ["libusb: error", FORGED, FORGED.replace("gate", "record"), "[" * 5000], ids=range(4))
def test_what_a_driver_prints_is_wrapped_under_its_own_service(line, monkeypatch, capsys):
    monkeypatch.setenv(logs.VARIABLE, "json")
    Voice("bench", "record").echo(line)
    entry = json.loads(capsys.readouterr().out)
    assert (entry["rig"], entry["service"], entry["message"]) == ("bench", "record", line)


SCRIPT = """
import warnings
from cardioloop.service import run_process

async def work():
    warnings.warn("Old driver.")
    1 / 0

run_process("bench acquire", work, supervised=False)
"""


def test_warnings_and_tracebacks_are_json_too():
    environment = os.environ | {logs.VARIABLE: "json"}
    ended = subprocess.run([sys.executable, "-c", SCRIPT], env=environment, capture_output=True, text=True)
    warning, fault = map(json.loads, ended.stderr.splitlines())
    assert (ended.returncode, warning["level"], fault["level"]) == (1, "warning", "critical")
    assert fault["message"].endswith("ZeroDivisionError: division by zero")
    assert datetime.fromisoformat(fault["time"]).tzinfo
