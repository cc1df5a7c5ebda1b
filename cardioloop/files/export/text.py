"""Fit users' words into formats that take only some letters, and only so many."""

import unicodedata
from collections.abc import Iterable

SPELLINGS = str.maketrans({"\u00b5": "u", "\u03bc": "u", "°": "deg", "\u03a9": "Ohm", "\u2126": "Ohm", "–": "-"})


def one_line(text: str) -> str:
    """Line ends, tabs and control characters become spaces."""
    return "".join(letter if letter.isprintable() else " " for letter in text.replace("\r\n", "\n")).strip()


def in_ascii(text: str) -> str:
    """µV becomes uV, and é becomes e. A letter with no such spelling becomes an underscore."""
    letters = unicodedata.normalize("NFKD", one_line(text).translate(SPELLINGS))
    return "".join(letter if letter.isascii() else "_" for letter in letters if not unicodedata.combining(letter))


def distinct(labels: Iterable[str], width: int) -> list[str]:
    """Labels cut to `width`. One that then equals another ends in ~2, ~3 and so on."""
    wanted = [label[:width].strip() or f"ch{index}" for index, label in enumerate(labels)]
    reserved = set(wanted)
    names: dict[str, None] = {}
    for label in wanted:
        name, copy = label, 1
        while name in names or (copy > 1 and name in reserved):
            copy += 1
            name = f"{label[: width - len(str(copy)) - 1]}~{copy}"
        names[name] = None
    return list(names)


def in_parts(text: str, max_bytes: int) -> list[str]:
    """Cut between letters, so that no part is longer in UTF-8."""
    parts = []
    while text:
        parts.append(text[:max_bytes].encode()[:max_bytes].decode(errors="ignore"))
        text = text[len(parts[-1]) :]
    return parts
