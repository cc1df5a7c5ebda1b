"""The command that gives the same results again."""

import json
import shlex
import subprocess
import sys
from collections.abc import Iterable
from dataclasses import asdict
from pathlib import Path

from cardioloop.offline.overrides import parse_settings
from cardioloop.offline.plan import Choices, Plan

Option = tuple[str, object]
"""A flag and its value. None and False leave the flag out, and True gives it alone."""


def command_line(verb: str, path: Path | None, options: Iterable[Option]) -> str:
    """Quoted for this system's shell. Paths are absolute, so that it runs from any folder."""
    words = ["cardioloop", verb, *([_word(path)] if path else []), "--out", "results"]
    for flag, value in options:
        if value is not None and value is not False:
            words += [flag] if value is True else [flag, _word(value)]
    return subprocess.list2cmdline(words) if sys.platform == "win32" else shlex.join(words)


def reading_options(choices: Choices) -> list[Option]:
    hints = ((f"--{name.replace('_', '-')}", value) for name, value in asdict(choices.hints).items())
    return [("--rate", choices.rate_hz), *hints]


def analyze_command(plan: Plan) -> str:
    choices = plan.choices
    options: list[Option] = [
        ("--kind", plan.settings.kind),
        ("--species", choices.species),
        ("--channel", choices.channel),
        ("--positions", choices.positions),
        *(("--set", assignment(key, value)) for key, value in choices.settings.items()),
        *reading_options(choices),
        ("--conditions", choices.conditions),
        ("--no-conditions", choices.no_conditions),
        ("--last", choices.last_s),
    ]
    return command_line("analyze", plan.file.path, options)


def _word(value: object) -> str:
    if isinstance(value, Path):
        return str(value.absolute())
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)


def assignment(key: str, value: object) -> str:
    """Text goes without JSON's quotes, which shells make awkward, wherever it reads back the same."""
    if isinstance(value, str) and value.strip() and parse_settings([f"{key}={value}"]) == {key: value}:
        return f"{key}={value}"
    return f"{key}={json.dumps(value, ensure_ascii=False)}"
