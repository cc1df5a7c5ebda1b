"""Python's annotations and signatures as schemas, in terms that no version of Python or NumPy changes."""

import inspect
import math
from dataclasses import MISSING, fields, is_dataclass
from enum import Enum
from pathlib import PurePath
from types import UnionType
from typing import Annotated, Any, ClassVar, ForwardRef, Literal, Self, TypeVar, Union, get_args, get_origin

from numpy.typing import ArrayLike

from tests.compatibility.breaks import JSON_TYPES
from tests.compatibility.surfaces.schemas import table


def schema_of(hint):
    origin, arguments = get_origin(hint), get_args(hint)
    if hint in (Any, object, inspect.Parameter.empty) or isinstance(hint, TypeVar):
        return {}
    if hint == ArrayLike:  # What it stands for differs between versions of NumPy and Python.
        return {"type": "ArrayLike"}
    if origin in (Union, UnionType) and set() < (spelt := set(get_args(ArrayLike))) < set(arguments):
        return {"anyOf": [schema_of(ArrayLike), *(schema_of(each) for each in arguments if each not in spelt)]}
    if hasattr(hint, "__value__"):  # An alias made by the `type` statement.
        return schema_of(hint.__value__)
    if origin in (Annotated, ClassVar):
        return schema_of(arguments[0])
    if origin in (Union, UnionType):
        return {"anyOf": [schema_of(each) for each in arguments]}
    if origin is Literal:
        return {"enum": list(arguments)}
    if isinstance(hint, type) and issubclass(hint, Enum):
        return {"enum": [member.value for member in hint]}
    if isinstance(hint, str | ForwardRef):
        return {"type": getattr(hint, "__forward_arg__", hint)}
    kind = type(None) if hint is None else origin or hint
    name = "Self" if hint is Self else JSON_TYPES.get(kind) or kind.__name__
    if not arguments or name in ("ndarray", "Callable"):
        return {"type": name}
    if name in ("dict", "Mapping"):
        return {"type": name, "additionalProperties": schema_of(arguments[1])}
    if name == "tuple" and arguments[-1] is not ...:
        return {"type": name, "prefixItems": [schema_of(each) for each in arguments]}
    return {"type": name, "items": schema_of(arguments[0])}


def plain(value):
    """A default as JSON."""
    if isinstance(value, Enum):
        return value.value
    if isinstance(value, list | tuple):
        return [plain(each) for each in value]
    if isinstance(value, dict):
        return {str(key): plain(each) for key, each in value.items()}
    if is_dataclass(value) and not isinstance(value, type):
        return {field.name: plain(getattr(value, field.name)) for field in fields(value)}
    if hasattr(value, "model_dump"):
        return value.model_dump(mode="json")
    if isinstance(value, PurePath):
        return value.as_posix()
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)
    return value if type(value) in JSON_TYPES else f"<{getattr(value, '__name__', type(value).__name__)}>"


def parameters_of(function, skip=("self", "cls"), positions=True, owner=None):
    """`owner` is the class whose `__init__` this is. A dataclass keeps some defaults in factories."""
    made = {f.name: f.default_factory for f in fields(owner)} if is_dataclass(owner) else {}
    properties, required, closed = {}, [], True
    parameters = [each for each in _signature(function).parameters.values() if each.name not in skip]
    for position, each in enumerate(parameters):
        schema, name = schema_of(each.annotation), each.name
        if each.kind is each.VAR_KEYWORD:
            closed = False
            continue
        if each.kind in (each.VAR_POSITIONAL, each.POSITIONAL_ONLY):  # No caller can use its name.
            name = "*" if each.kind is each.VAR_POSITIONAL else f"argument {position + 1}"
        if positions and each.kind is not each.KEYWORD_ONLY:
            schema["position"] = position
        if each.default is not each.empty:
            schema["default"] = plain(each.default if made.get(name, MISSING) is MISSING else made[name]())
        elif name != "*":
            required.append(name)
        properties[name] = schema
    return table(properties, required, closed)


def result_of(function):
    schema = schema_of(_signature(function).return_annotation)
    return {"type": "Awaitable", "items": schema} if inspect.iscoroutinefunction(function) else schema


def _signature(function):
    try:
        return inspect.signature(function, eval_str=True)
    except NameError:  # The name is imported only for the type checker.
        return inspect.signature(function)
