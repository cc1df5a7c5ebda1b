"""What a step can wait for, such as `heart_rate_bpm < 60 and not vf`. It is matched, never evaluated as code."""

import operator
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from cardioloop.errors import UserError

_RELATIONS: dict[str, Callable[[Any, Any], bool]] = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}
_SPELLINGS = {"=": "==", "≤": "<=", "≥": ">=", "≠": "!="}
_FLAG = re.compile(r"(not )?([\w.]+)")
_COMPARISON = re.compile(r"""(\w[\w. -]*?) ?(<=|>=|==|!=|[<>=≤≥≠]) ?["']?([\w.+-]+)["']?""")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)")


@dataclass(frozen=True, slots=True)
class Clause:
    reading: str
    relation: str
    value: float | bool | str

    def holds(self, readings: Mapping[str, Any]) -> bool:
        """A reading that could not be measured meets no condition, not even `not vf`."""
        found = readings.get(self.reading)
        return kind_of(found) == kind_of(self.value) and _RELATIONS[self.relation](found, self.value)


def kind_of(value: object) -> str | None:
    if isinstance(value, bool):
        return "true or false"
    if isinstance(value, int | float):
        return "a number"
    return "a word" if isinstance(value, str) else None


def parse_condition(text: str) -> list[Clause]:
    """The clauses, all of which must hold."""
    return [_clause(part) for part in " ".join(text.split()).split(" and ")]


def _clause(text: str) -> Clause:
    if flag := _FLAG.fullmatch(text):
        return Clause(flag[2], "==", not flag[1])
    if " or " not in text and (match := _COMPARISON.fullmatch(text)):
        reading, relation, word = match[1], _SPELLINGS.get(match[2], match[2]), match[3]
        if _NUMBER.fullmatch(word):
            return Clause(reading, relation, float(word))
        if relation in ("==", "!="):
            return Clause(reading, relation, {"true": True, "false": False}.get(word, word))
    raise UserError(
        f'{text!r} is not a condition. Write it like "vf", "not vf", "heart_rate_bpm < 60" or "rhythm == sinus", '
        'and join several with "and".'
    )


def flatten(readings: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested readings under names such as `rates_hz.his`. An empty table is None."""
    flat: dict[str, Any] = {}
    for name, value in readings.items():
        if isinstance(value, Mapping):
            flat |= flatten(value, f"{prefix}{name}.") or {prefix + name: None}
        else:
            flat[prefix + name] = value
    return flat
