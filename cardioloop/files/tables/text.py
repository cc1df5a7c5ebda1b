"""The lines of a text file, in whatever encoding it was saved."""

import codecs
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from cardioloop.files.hints import Hints
from cardioloop.files.signal_file import BadFile

MAX_BYTES = 32 << 30
MAX_LINE = 1 << 24
CHUNK = 1 << 18
LEGACY = "cp1252"
# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@dataclass(frozen=True, slots=True)
class Text:
    """Lines that can be read as often as wanted."""

    lines: Callable[[], Iterator[str]]
    """Without their line ends."""
    separator: str | None = None
    """Known only if the lines were made from cells."""
    warnings: list[str] = field(default_factory=list)


def marked_encoding(head: bytes) -> str | None:
    """The encoding that a byte-order mark, or the zero bytes of UTF-16 and UTF-32, give away."""
    for mark, encoding in MARKS:
        if head.startswith(mark):
            return encoding
    for size, low, encoding in ((2, 0, "utf-16-le"), (2, 1, "utf-16-be"), (4, 0, "utf-32-le"), (4, 3, "utf-32-be")):
        letters = head[low::size]
        if letters.count(0) < 0.02 * len(letters) and head.count(0) > 0.8 * (len(head) - len(letters)):
            return encoding
    return None


def head_text(head: bytes) -> str:
    """Enough of a file's start to recognise it by."""
    return head.decode(marked_encoding(head) or "utf-8", errors="replace").lstrip("\ufeff \t\r\n")


def open_text(path: Path, hints: Hints) -> Text:
    if path.stat().st_size > MAX_BYTES:
        raise BadFile(f"it is larger than the limit of {MAX_BYTES >> 30} GB for text. Export it in parts.")
    with path.open("rb") as file:
        head = file.read(CHUNK)
    if encoding := marked_encoding(head[:4096]) or hints.encoding:
        return Text(partial(_lines, path, encoding))
    letters = codecs.getincrementaldecoder("utf-8")("replace").decode(head)
    if not (bad := letters.count("\ufffd")):
        return Text(partial(_lines, path, "utf-8"))
    # A stray byte must not spoil the µ of a file that is otherwise UTF-8.
    mostly_utf8 = len(letters) - len(letters.encode("ascii", "ignore")) >= 2 * bad
    warning = "Text that is not Unicode is read as Windows-1252. If names look wrong, give --encoding."
    return Text(partial(_lines, path, "utf-8" if mostly_utf8 else LEGACY), warnings=[warning])


def _as_legacy(error: UnicodeError) -> tuple[str, int]:
    """A file's first letter beyond ASCII may be in a comment, hours after the start that looked like UTF-8."""
    if not isinstance(error, UnicodeDecodeError):
        raise error
    return error.object[error.start : error.end].decode(LEGACY, errors="replace"), error.end


codecs.register_error("cardioloop.legacy", _as_legacy)


def _lines(path: Path, encoding: str) -> Iterator[str]:
    count, rest = 0, ""
    with path.open(encoding=encoding, errors="cardioloop.legacy" if encoding == "utf-8" else "replace") as file:
        try:
            while chunk := file.read(CHUNK):
                # DOS ends a file with Ctrl-Z, and files that were joined keep their byte-order marks.
                *lines, rest = (rest + chunk.replace("\x1a", "").replace("\ufeff", "")).split("\n")
                count += len(lines)
                yield from lines
                if len(rest) > MAX_LINE:
                    raise BadFile(
                        f"line {count + 1} is longer than the limit of {MAX_LINE:,} characters. "
                        "Save it with a row for each sample."
                    )
        except UnicodeError as error:
            raise BadFile(f"it is not {encoding} text. Give another --encoding, or none.") from error
    if rest:
        yield rest
