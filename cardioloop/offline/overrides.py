"""`--set KEY=VALUE`: single settings, laid over those of a recording or the defaults."""

import json
from collections.abc import Iterable, Mapping
from copy import deepcopy
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from cardioloop.errors import UserError, suggest

Model = TypeVar("Model", bound=BaseModel)


def parse_settings(assignments: Iterable[str]) -> dict[str, Any]:
    """A value is a number, true, false or null if it reads as one, and otherwise text."""
    settings = {}
    for assignment in assignments:
        key, equals, text = (part.strip() for part in assignment.partition("="))
        if not (key and equals and text):
            raise UserError(f"--set {assignment!r} is not KEY=VALUE. Write it as in --set filters.notch=auto.")
        try:
            settings[key] = json.loads(text)
        except ValueError:
            settings[key] = text
    return settings


def overridden(
    model: type[Model], table: Mapping[str, Any], chosen: Mapping[str, Any], noun: str = "analysis"
) -> Model:
    """A fault in what the user chose is a UserError. One in `table` stays a ValidationError."""
    known = [key for key in _dotted_keys(model) if key != "kind"]
    values = deepcopy(dict(table))
    for key, value in chosen.items():
        if key not in known:
            inside = [name for name in known if name.endswith(f".{key}")]
            raise UserError(f"There is no {noun} setting {key!r}. {suggest(inside[0] if inside else key, known)}")
        *tables, last = key.split(".")
        inner = values
        for name in tables:
            inner = inner.setdefault(name, {})
        inner[last] = value
    try:
        return model.model_validate(values)
    except ValidationError as error:
        for fault in error.errors():
            where, why = ".".join(map(str, fault["loc"])) + ".", fault["msg"].removeprefix("Value error, ").rstrip(".")
            for key, value in chosen.items():
                if where.startswith(f"{key}.") or key.startswith(where):
                    raise UserError(f"The {noun} setting {key} cannot be {value!r}. {why}.") from error
        raise


def _dotted_keys(model: type[BaseModel]) -> list[str]:
    keys = []
    for name, field in model.model_fields.items():
        if isinstance(field.annotation, type) and issubclass(field.annotation, BaseModel):
            keys += [f"{name}.{key}" for key in _dotted_keys(field.annotation)]
        else:
            keys.append(name)
    return keys
