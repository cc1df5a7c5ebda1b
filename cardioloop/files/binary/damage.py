"""Turn what goes wrong inside another reader into one line, and refuse absurd sizes before they cost anything."""

import logging
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from cardioloop.errors import UserError
from cardioloop.files.signal_file import BadFile

MAX_WHOLE_BYTES = 4 << 30
"""Of data that a format lets us unpack only in one piece."""
MAX_SAMPLES = 10**11
"""Per channel: eight weeks at 20 kHz."""
RATES_HZ = (1e-6, 1e9)


def damaged(cause: str) -> BadFile:
    return BadFile(f"it is damaged or cut short ({cause}). Copy or export it again.")


def cause_of(error: Exception) -> str:
    """Short and printable, though it may quote the damaged bytes."""
    return "".join(letter if letter.isprintable() else " " for letter in str(error)[:120]) or type(error).__name__


@contextmanager
def translated() -> Iterator[None]:
    try:
        yield
    except (BadFile, UserError, FileNotFoundError, PermissionError):
        raise
    except Exception as error:  # The readers raise bare Exception, and whatever struct and NumPy do, on damage.
        raise damaged(cause_of(error)) from error


@contextmanager
def complaints(package: str) -> Iterator[list[str]]:
    """Collect what a package would log, and drop its warnings."""
    messages: list[str] = []

    def collect(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.WARNING:
            messages.append(record.getMessage())
        return False

    names = [name for name in list(logging.root.manager.loggerDict) if name.partition(".")[0] == package]
    for name in names:
        logging.getLogger(name).addFilter(collect)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield messages
    finally:
        for name in names:
            logging.getLogger(name).removeFilter(collect)


def check_size(path: Path, needed: int) -> None:
    if (size := path.stat().st_size) < needed:
        raise damaged(f"it has {size:,} bytes of the {needed:,} that it states")


def check_whole(size: int) -> None:
    if size > MAX_WHOLE_BYTES:
        raise BadFile(
            f"it unpacks to {size / 2**30:.1f} GiB, and the limit for compressed data is {MAX_WHOLE_BYTES >> 30} GiB. "
            "Save it without compression, or in parts."
        )


def check_rate(rate_hz: float) -> None:
    if not RATES_HZ[0] <= rate_hz <= RATES_HZ[1]:
        raise damaged(f"it states a rate of {rate_hz:g} Hz")


def check_length(length: int) -> None:
    if length > MAX_SAMPLES:
        raise BadFile(f"it states {length:,} samples a channel, and the limit is {MAX_SAMPLES:,}. Save it in parts.")


def inflate(packed: bytes, size: int) -> bytes:
    """Unpack a zlib stream that should hold `size` bytes, and no more than that."""
    stream = zlib.decompressobj()
    plain = stream.decompress(packed, size + 1)
    if len(plain) != size or not stream.eof:
        raise damaged("its compressed data are not of the size that it states")
    return plain
