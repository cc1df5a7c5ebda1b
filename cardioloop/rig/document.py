"""A TOML file as people save it, and the line on which each of its keys stands."""

import codecs
import re
import tomllib
from bisect import bisect_left
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cardioloop.errors import UserError

Key = tuple[str | int, ...]

_LARGEST_BYTES = 100_000
_DEEPEST = 40
_SPANNED_LINES = 20
_STATEMENT = re.compile(r"""\s*(\[|[\w"'. \t-]+=)""")
# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)
_ASCII_BEFORE_COMMENT = re.compile(rb"""(?:[^"'#\x80-\xff]|"[^"\x80-\xff]*"|'[^'\x80-\xff]*')*#""")
_BACKSLASH_CURE = r"""Write a Windows path with forward slashes, "C:/data", or in single quotes, 'C:\data'."""


@dataclass(frozen=True, slots=True)
class Document:
    """A parsed file that can say where a mistake is."""

    path: Path
    text: str
    values: dict[str, Any]

    def line_of(self, key: Key) -> int | None:
        """tomllib keeps no positions, so find the shortest start of the file that holds the key."""
        while key and not _holds(self.values, key):
            key = key[:-1]
        lines = self.text.split("\n")
        starts = [at for at, line in enumerate(lines) if _STATEMENT.match(line)]
        ends = [*starts[1:], len(lines)]

        def held(index: int) -> bool:
            for end in ends[index : index + _SPANNED_LINES]:
                with suppress(tomllib.TOMLDecodeError):  # Cut inside a value that spans lines.
                    return _holds(tomllib.loads("\n".join(lines[:end])), key)
            return False

        index = bisect_left(range(len(starts)), True, key=held)
        return starts[index] + 1 if key and index < len(starts) else None

    def mistake(self, key: Key, problem: str) -> UserError:
        line = self.line_of(key)
        place = f"{self.path}, line {line}" if line else str(self.path)
        return UserError(f"{place}: {'.'.join(map(str, key))}: {problem}")


def walk(value: Any, key: Key = ()) -> Iterator[tuple[Key, Any]]:
    """Every table, list and value, with its full key."""
    yield key, value
    if isinstance(value, dict | list):
        for part, inner in value.items() if isinstance(value, dict) else enumerate(value):
            yield from walk(inner, (*key, part))


def _holds(values: dict[str, Any], key: Key) -> bool:
    return any(found == key for found, _ in walk(values))


def read_document(path: Path) -> Document:
    return parse_document(path, decode_text(path, _read(path)))


def decode_text(path: Path, content: bytes) -> str:
    """The text, whatever its encoding and line ends."""
    return re.sub(r"\r+\n|\r", "\n", _decode(path, content)).rstrip("\x1a")


def parse_document(path: Path, text: str, table: str = "[source]") -> Document:
    """`table` is the example of a table's heading that a mistake shows."""
    try:
        document = Document(path, text, tomllib.loads(text))
    except tomllib.TOMLDecodeError as error:
        raise _syntax_mistake(path, text, str(error), table) from error
    except (RecursionError, ValueError) as error:
        raise UserError(f"{path} holds a number or a nest of brackets that is far too long. Correct it.") from error
    for key, value in walk(document.values):
        if len(key) > _DEEPEST:
            raise UserError(f"{path}: {key[0]}: this is nested over {_DEEPEST} deep. Flatten it.")
        if isinstance(value, int) and value.bit_length() > 64:
            raise document.mistake(key, "This number is too large.")
        # "C:\temp\new" is valid TOML, with a tab and a line break in it.
        if isinstance(value, str) and re.search(r"[\x00-\x1f]", value):
            raise document.mistake(key, f"{value!r} holds a control character. {_BACKSLASH_CURE}")
    return document


def _read(path: Path) -> bytes:
    if path.is_dir():
        raise UserError(f"{path} is a folder. Name the rig file in it.")
    try:
        with path.open("rb") as file:
            content = file.read(_LARGEST_BYTES + 1)
    except FileNotFoundError as error:
        # Only a name that no shell would read as more than a name goes into the command.
        name = path if re.fullmatch(r"[\w./-]+\.toml", str(path)) else "rig.toml"
        raise UserError(f"There is no file {path}. To make one, run: cardioloop init langendorff > {name}") from error
    except OSError as error:
        raise UserError(f"Cannot read {path}: {error.strerror}. Check the path and its permissions.") from error
    if len(content) > _LARGEST_BYTES:
        raise UserError(f'{path} is too large to be a rig file. To play a recording, use a source of kind "replay".')
    return content


def _decode(path: Path, content: bytes) -> str:
    encoding = next((name for marks, name in _MARKS if content.startswith(marks)), "utf-8")
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            raise UserError(f"{path} is damaged {encoding.upper()} text. Save the file as UTF-8.") from error
        text = _legacy_text(path, content)
    if "\0" in text:
        raise UserError(f"{path} is not UTF-8 text. Save the file as UTF-8.")
    return text.lstrip("\ufeff")


def _legacy_text(path: Path, content: bytes) -> str:
    """Nothing tells one code page from another, which does no harm as long as only comments depend on it."""
    for number, line in enumerate(content.splitlines(), 1):
        if not line.isascii() and not _ASCII_BEFORE_COMMENT.match(line):
            raise UserError(f"{path}, line {number}: this is not UTF-8 text. Save the file as UTF-8.")
    return content.decode("cp1252", errors="replace")


def _syntax_mistake(path: Path, text: str, report: str, table: str) -> UserError:
    lines = text.rstrip("\n").split("\n")
    found = re.search(r"\(at line (\d+)", report)
    number = min(int(found[1]), len(lines)) if found else len(lines)
    line = lines[number - 1].strip()
    reason = report.rpartition(" (at ")[0]
    cure = _syntax_cure(line, reason, table)
    return UserError(f"{path}, line {number}: cannot read `{line[:100]}`. {reason}. {cure}")


def _syntax_cure(line: str, reason: str, table: str) -> str:
    line = line.partition("#")[0]
    if "overwrite" in reason or "twice" in reason:
        return "This is set twice: remove one of the two."
    if "\\" in line:
        return _BACKSLASH_CURE
    if re.search("[\u2018\u2019\u201c\u201d\u201e]", line):
        return 'Use straight quotes, ", in place of curly ones.'
    if re.search("[\u00a0\u200b\u202f\ufeff]", line):
        return "The line holds an invisible character, such as a no-break space. Type it again."
    if re.search(r"=\s*-?\d+,\d", line):
        return "Write numbers with a decimal point and no commas."
    if re.search(r"=\s*-?[\d.]+\s*[a-zA-Z]", line):
        return "Write a number without its unit, and put text in quotes."
    if re.search(r"=\s*(true|false|yes|no|on|off)\s*$", line, re.IGNORECASE):
        return "Write true or false, in lower case."
    return f'Write a table as {table}, and a setting as key = 1.5 or key = "text", with the quotes.'
