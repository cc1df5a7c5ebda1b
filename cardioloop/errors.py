"""Mistakes that the user can put right, and the wording that helps them to."""

from collections.abc import Iterable
from difflib import get_close_matches
from importlib import import_module
from types import ModuleType


class UserError(ValueError):
    """One message that names the cause and the cure. Commands print it and exit with status 2."""


class WrongState(UserError):
    """A sound request that cannot be met just now, such as pacing while disarmed."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence with the likely word, or with all the choices if none is close."""
    known = list(choices)
    if close := get_close_matches(word.lower(), known, n=1):
        return f"Did you mean {close[0]!r}?"
    return f"Choose from: {', '.join(known)}."


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or name the command that installs it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise UserError(
            f"{purpose} needs the {module} package. Install the wheel again with [{extra}] after its name, "
            f"or in the cardioloop folder run: pip install '.[{extra}]'"
        ) from error
