"""The commands, with their flags and arguments."""

from pathlib import Path
from typing import get_type_hints

from typer.main import get_command

from cardioloop.cli import app
from tests.compatibility.surfaces.schemas import table
from tests.compatibility.surfaces.signatures import plain, schema_of


def surface():
    return describe(app)


def describe(app):
    return {"entries": dict(_entries(get_command(app), "cardioloop"))}


def _entries(command, name):
    hints = get_type_hints(command.callback, include_extras=True) if command.callback else {}
    properties, required, arguments = {}, [], 0
    for parameter in command.params:
        if parameter.name not in hints:  # typer's own.
            continue
        schema = _values(hints[parameter.name]) | {"default": plain(parameter.default)}
        if parameter.param_type_name == "argument":  # A user never types its name.
            names = [f"argument {(arguments := arguments + 1)}"]
        else:
            names = [*parameter.opts, *parameter.secondary_opts]
        if parameter.required:
            required.append(names[0])
            del schema["default"]
        properties |= dict.fromkeys(names, schema)
    yield name, {"takes": table(properties, required, closed=True)}
    for word, inner in getattr(command, "commands", {}).items():
        yield from _entries(inner, f"{name} {word}")


def _values(hint):
    """What can be typed after it. Any text is a path, and a flag that may be repeated may also be given once."""
    forms = [form for form in _forms(schema_of(hint)) if form != {"type": "null"}]
    once = [inner for form in forms for inner in _forms(form.get("items", form))]
    declared = getattr(hint, "__metadata__", [None])[-1]  # typer.Option(min=…), which outlasts typer's inner classes.
    limits = {"minimum": getattr(declared, "min", None), "maximum": getattr(declared, "max", None)}
    limits = {key: value for key, value in limits.items() if value is not None}
    once = [{"type": "string"} if form == {"type": Path.__name__} else form | limits for form in once]
    if any(form.get("type") == "list" for form in forms):
        once.append({"type": "several values"})
    return {"anyOf": once} if len(once) > 1 else once[0]


def _forms(schema):
    return schema.get("anyOf", [schema])
