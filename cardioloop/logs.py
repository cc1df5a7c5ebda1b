"""Log lines, as text for people or as JSON for collectors. In neither form can a message forge a line."""

import json
import logging
import os
import re
import sys
import threading
from contextlib import suppress
from contextvars import ContextVar
from datetime import UTC, datetime
from types import TracebackType

from cardioloop.errors import UserError

VARIABLE = "CARDIOLOOP_LOG_FORMAT"
FORMATS = ("text", "json")
FIELDS = ("time", "level", "rig", "service", "message")
RIG: ContextVar[str | None] = ContextVar("rig", default=None)
"""The rig that the code in hand works for, in a process that serves several."""

_UNPRINTABLE = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u2028\u2029]")


def check_format() -> None:
    if (chosen := os.environ.get(VARIABLE) or "text") not in FORMATS:
        raise UserError(f"{chosen!r} is not a log format. Set --log-format or {VARIABLE} to text or json.")


def wants_json() -> bool:
    return os.environ.get(VARIABLE) == "json"


def as_text(message: str) -> str:
    """Control characters are spelt out, and further lines are indented."""
    return _UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], message).replace("\n", "\n    ")


def as_json(unix_s: float, level: str, rig: str | None, service: str, message: str) -> str:
    time = datetime.fromtimestamp(unix_s, UTC).isoformat(timespec="milliseconds")
    return json.dumps(dict(zip(FIELDS, (time, level, rig, service, message), strict=True)))


def read_json(line: str) -> dict[str, str | None] | None:
    """What `as_json` wrote, or None for any other line."""
    with suppress(ValueError, RecursionError):
        if isinstance(entry := json.loads(line), dict) and tuple(entry) == FIELDS:
            return entry
    return None


class Speaker(logging.Formatter):
    """Says who this process is."""

    rig: str | None = None
    service = ""
    label = ""
    """What stands before each message in text."""

    def format(self, record: logging.LogRecord) -> str:
        message, rig = super().format(record), RIG.get()
        if wants_json():
            return as_json(record.created, record.levelname.lower(), rig or self.rig, self.service, message)
        who = "".join(f"{name}: " for name in (self.label, rig) if name)
        return as_text(f"{self.formatTime(record, '%H:%M:%S')} {who}{message}")


SPEAKER = Speaker()


def start_logging(service: str, label: str) -> None:
    """Send the log to standard error, and with it Python's own warnings and tracebacks."""
    SPEAKER.service, SPEAKER.label = service, label
    handler = logging.StreamHandler()
    handler.setFormatter(SPEAKER)
    logging.basicConfig(handlers=[handler])
    logging.captureWarnings(True)
    sys.excepthook = _log_fault
    threading.excepthook = lambda fault: logging.critical("A thread failed.", exc_info=fault.exc_value)


def _log_fault(_: type[BaseException], fault: BaseException, __: TracebackType | None) -> None:
    logging.critical("Stopped by a fault.", exc_info=fault)
