"""Small, quick rules for the fields of a message. A rule is true of a value that a service can safely use."""

from collections.abc import Callable, Mapping
from typing import Any

from cardioloop.wire import BadMessage, Body

Rule = Callable[[Any], bool]
Rules = Mapping[str, Rule]


def number(low: float, high: float) -> Rule:
    """NaN is within no bounds, and true is not 1."""
    return lambda value: (type(value) is float or type(value) is int) and low <= value <= high


def whole(low: int, high: int) -> Rule:
    return lambda value: type(value) is int and low <= value <= high


def a(kind: type) -> Rule:
    return lambda value: type(value) is kind


def one_of(*choices: str) -> Rule:
    return lambda value: value in choices


def optional(rule: Rule) -> Rule:
    """Nil, or left out."""
    return lambda value: value is None or rule(value)


def list_of(rule: Rule) -> Rule:
    return lambda value: type(value) is list and all(map(rule, value))


def map_of(rule: Rule) -> Rule:
    return lambda value: type(value) is dict and all(type(key) is str and rule(each) for key, each in value.items())


def having(rules: Rules) -> Rule:
    def check(value: Any) -> bool:
        if type(value) is not dict:
            return False
        for key, rule in rules.items():  # noqa: SIM110  # A generator costs more than the rules.
            if not rule(value.get(key)):
                return False
        return True

    return check


def require(body: Body, rules: Rules) -> None:
    for key, rule in rules.items():
        if not rule(body.get(key)):
            raise BadMessage(f"`{key}` is missing, of the wrong type or out of range")


def is_name(value: object) -> bool:
    return type(value) is str and len(value) <= 255


is_time = number(-1e10, 1e10)
is_count = whole(0, 1 << 53)
