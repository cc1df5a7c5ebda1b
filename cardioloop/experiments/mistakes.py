"""A table of a script as its model, or as a sentence with the likely cure."""

import re
from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from cardioloop.errors import UserError, suggest

Model = TypeVar("Model", bound=BaseModel)


def validated(model: type[Model], values: Mapping[str, Any], other_keys: Iterable[str] = ()) -> Model:
    """`other_keys` are those that the user may also write in this table."""
    try:
        return model.model_validate(values)
    except ValidationError as error:
        # A misspelt key also shows as a missing one, and the misspelling is the cause.
        fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
        raise UserError(_sentence(fault, [*model.model_fields, *other_keys])) from None


def _sentence(fault: ErrorDetails, keys: list[str]) -> str:
    key, given = str(fault["loc"][0]) if fault["loc"] else "", f"{fault['input']!r:.60}"
    match fault["type"]:
        case "extra_forbidden":
            return f"There is no key {key!r} here. {suggest(key, keys) if keys else 'Remove it.'}"
        case "missing":
            return f"{key} is missing. Add it."
        case "value_error":
            return str(fault["ctx"]["error"])
        case "literal_error":
            choices = re.findall(r"'([^']*)'", fault["ctx"]["expected"])
            return f"{key} cannot be {given}. {suggest(str(fault['input']), choices)}"
        case "float_type" | "int_type" if isinstance(fault["input"], str):
            return f"{key} should be a number, not {given}. Write it with no quotes and no unit."
    return f"{key} cannot be {given}. {re.sub('^(Input|String|List)', 'It', fault['msg'])}."
