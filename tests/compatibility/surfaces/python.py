"""The public Python names, with their signatures. docs/compatibility.md says which those are."""

import ast
import inspect
import re
from abc import ABCMeta
from contextlib import suppress
from functools import cached_property
from importlib import import_module
from pathlib import Path
from pkgutil import resolve_name
from textwrap import dedent
from typing import Protocol, is_typeddict

from pydantic import BaseModel

from tests.compatibility.surfaces.schemas import model_schema, table
from tests.compatibility.surfaces.signatures import parameters_of, result_of, schema_of

ROOT = Path(__file__).parents[3]
PACKAGES = (
    *("", ".client", ".ecg", ".files", ".files.export", ".files.movies", ".offline", ".offline.optical"),
    *(".optical", ".ventricles", ".virtual", ".virtual.his", ".virtual.map"),
)
IN_PROSE = (
    *("errors.UserError", "errors.WrongState", "files.hints.Hints", "offline.cluster.Cluster", "offline.pool.Pool"),
    *("offline.results.Results", "offline.plan.Plan", "virtual.induction.effective_refractory_ms"),
)
"""What the manual offers outside its code."""


def surface(promised=()):
    """A name that was once `promised` stays public for as long as it exists, whatever has become of the manual."""
    packages = [import_module(f"cardioloop{package}") for package in PACKAGES]
    names = {f"{package.__name__}.{name}" for package in packages for name in package.__all__}
    names |= {f"cardioloop.{name}" for name in IN_PROSE} | set(imported_in_manual())
    found = {name: resolve_name(name) for name in names}
    for name in set(promised) - names:
        with suppress(AttributeError, ImportError, ValueError):  # It is gone, or is the entry of a class's member.
            found[name] = resolve_name(name)
    return describe(found)


def imported_in_manual():
    for path in [ROOT / "README.md", *ROOT.glob("docs/**/*.md"), *ROOT.glob("examples/**/*.py")]:
        for module, names in re.findall(
            r"^from (cardioloop(?:\.\w+)*) import (\([^)]*|.*)", path.read_text("utf-8"), re.M
        ):
            yield from (f"{module}.{name}" for name in re.findall(r"(\w+)(?: as \w+)?", names.partition("#")[0]))


def describe(objects):
    entries = {}
    for name, value in sorted(objects.items()):
        if inspect.isclass(value):
            entries |= _of_class(name, value)
        elif inspect.isfunction(value):
            entries[name] = _of_function(value)
        else:
            entries[name] = {}
    return {"entries": entries}


def _of_function(function):
    return {"takes": parameters_of(function), "gives": result_of(function)}


def _of_class(name, cls):
    """Only what our own classes define, since what pydantic and Python add changes with their versions."""
    ours = [base for base in reversed(cls.__mro__) if base.__module__.partition(".")[0] == cls.__module__.split(".")[0]]
    attributes, methods = {}, {}
    for base in ours:
        attributes |= {key: {} for key in _set_in_init(base) if key not in attributes}
        for key, member in vars(base).items():
            member = getattr(member, "__func__", member)
            if isinstance(member, property | cached_property):
                attributes[key] = result_of(member.fget if isinstance(member, property) else member.func)
            elif inspect.isfunction(member) and _is_public(key, member, base):
                methods[key] = _of_function(member)
            elif not callable(member):
                attributes.setdefault(key, {})
        attributes |= {key: schema_of(hint) for key, hint in inspect.get_annotations(base).items()}
    attributes = {key: schema for key, schema in attributes.items() if not key.startswith(("_", "model_"))}
    entries = {f"{name} method {key}": method for key, method in methods.items()}
    entries[name] = {"gives": table(attributes, sorted(cls.__required_keys__) if is_typeddict(cls) else ())}
    if issubclass(cls, BaseModel):
        entries[name]["takes"] = model_schema(cls)
    elif issubclass(cls, tuple):
        entries[name]["takes"] = parameters_of(cls)
    elif init := next((vars(base)["__init__"] for base in reversed(ours) if _has_init(base)), None):
        entries[name]["takes"] = parameters_of(init, owner=cls)
    if issubclass(cls, Exception):  # Programs catch it by these.
        entries |= {
            f"{name} is a {base.__name__}": {} for base in cls.__mro__[1:-3] if not base.__name__.startswith("_")
        }
    if (isinstance(cls, ABCMeta) and not issubclass(cls, BaseModel)) or inspect.isabstract(cls):
        # A protocol that marks no method as abstract asks for them all.
        asked = cls.__abstractmethods__ or (methods if Protocol in cls.__bases__ else ())
        entries[f"{name} subclass"] = {"takes": table({}, sorted(asked))}
    return entries


def _is_public(key, function, cls):
    """Of the special methods, those that were written by hand: dataclasses and protocols make others."""
    if key.startswith("__"):
        return key not in ("__init__", "__post_init__", "__repr__") and _is_written(function, cls)
    return not key.startswith(("_", "model_"))


def _is_written(function, cls):
    return inspect.unwrap(function).__code__.co_filename == inspect.getfile(cls)


def _has_init(cls):
    init = vars(cls).get("__init__")
    return inspect.isfunction(init) and init.__module__ != "typing"


def _set_in_init(cls):
    init = vars(cls).get("__init__")
    if not (inspect.isfunction(init) and _is_written(init, cls)):
        return []
    nodes = ast.walk(ast.parse(dedent(inspect.getsource(init))))
    stored = [node for node in nodes if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store)]
    return [node.attr for node in stored if getattr(node.value, "id", None) == "self"]
