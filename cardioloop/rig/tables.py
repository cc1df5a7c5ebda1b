"""One table of a rig file, checked so that a mistake names its line, its key and the likely word."""

import re
from pathlib import Path
from typing import Any, TypeVar

from pydantic import Field, ValidationError, field_validator
from pydantic_core import ErrorDetails

from cardioloop.analysis import AnalysisSettings
from cardioloop.errors import UserError, suggest
from cardioloop.registry import ANALYSERS, Registry
from cardioloop.rig.document import Document, Key, walk
from cardioloop.settings import Settings
from cardioloop.species import AUTO, find_species

Table = TypeVar("Table", bound=Settings)

FORMAT_VERSION = 1
"""Of rig files. One that states no version is of version 1, whatever this becomes."""


class Outline(Settings):
    """The top of a rig file. Its tables are checked afterwards, since their keys depend on their kind."""

    format_version: int = Field(1, ge=1, strict=True)
    name: str
    species: str = AUTO
    recordings: str = "recordings"
    record_from_start: bool = False
    source: dict[str, Any]
    analysis: dict[str, Any] = Field(default_factory=dict)
    stimulator: dict[str, Any] = Field(default_factory=dict)
    output: dict[str, Any] | None = None
    generator: dict[str, Any] | None = None
    alarms: dict[str, Any] = Field(default_factory=dict)
    bus: dict[str, Any] = Field(default_factory=dict)
    recorder: dict[str, Any] = Field(default_factory=dict)
    lsl: dict[str, Any] | None = None
    sources: dict[str, Any] = Field(default_factory=dict)

    @field_validator("name")
    @classmethod
    def _is_safe_in_topics_urls_and_file_names(cls, name: str) -> str:
        if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]{0,63}", name):
            raise UserError(f'{name!r} cannot name a rig. Use up to 64 of a-z, A-Z, 0-9, - and _, as in "bench-1".')
        return name

    @field_validator("species")
    @classmethod
    def _is_known(cls, species: str) -> str:
        find_species(species)
        return species


def check_outline(document: Document) -> Outline:
    """The version comes first, since a newer file's keys would otherwise be taken for typing mistakes."""
    version = document.values.get("format_version")
    if isinstance(version, int) and version > FORMAT_VERSION:
        problem = f"this rig file is of format {version}, which is newer than ours. Update cardioloop."
        raise document.mistake(("format_version",), problem)
    return check_table(document, (), Outline, document.values)


def check_analysis(document: Document, table: Key, values: dict[str, Any], folder: Path) -> AnalysisSettings:
    values = {"kind": "ecg", **values}
    model: type[AnalysisSettings] = kind_in(document, table, ANALYSERS, values)
    if "positions" in values:
        from cardioloop.files.positions import with_positions

        try:
            values = with_positions(values, folder)
        except UserError as error:
            raise document.mistake((*table, "positions"), str(error)) from error
    return check_table(document, table, model, values)


def kind_in(document: Document, table: Key, registry: Registry, values: dict[str, Any]) -> Any:
    if "kind" not in values:
        for key in values:
            if suggest(key, ["kind"]).startswith("Did"):
                raise document.mistake((*table, key), "there is no such key. Did you mean 'kind'?")
        raise document.mistake((*table, "kind"), f"this is missing. Add it. {suggest('', registry.names())}")
    try:
        return registry.load(str(values["kind"]))
    except UserError as error:
        raise document.mistake((*table, "kind"), str(error)) from error


def check_table(document: Document, table: Key, model: type[Table], values: dict[str, Any]) -> Table:
    for key, value in values.items():
        # pydantic would take `amplitude_ma = true` for 1 mA.
        field = model.model_fields.get(key)
        if isinstance(value, bool) and field and field.annotation in (int, float, int | None, float | None):
            raise document.mistake((*table, key), "this should be a number, not true or false.")
    try:
        return model.model_validate(values)
    except ValidationError as error:
        # A misspelt key also shows as a missing one, and the misspelling is the cause.
        faults = [fault for fault in error.errors() if fault["type"] == "extra_forbidden"] or error.errors()
        mistakes = {_key(values, fault): _problem(model, fault) for fault in reversed(faults)}
        lines = [str(document.mistake((*table, *key), problem)) for key, problem in reversed(mistakes.items())]
        raise UserError("\n".join(lines)) from error


def _key(values: dict[str, Any], fault: ErrorDetails) -> Key:
    """The fault's place, without the labels that pydantic adds for the members of a union."""
    key = fault["loc"]
    written = {found for found, _ in walk(values)}
    while fault["type"] != "missing" and key not in written:
        key = key[:-1]
    return key


def _problem(model: type[Settings], fault: ErrorDetails) -> str:
    word = str(fault["loc"][-1]) if fault["loc"] else ""
    match fault["type"]:
        case "extra_forbidden" if len(fault["loc"]) > 1:
            return "there is no such key. Check its spelling."
        case "extra_forbidden" if model is not Outline and word in Outline.model_fields:
            return "this belongs at the top of the file. Move it above the first [table]."
        case "extra_forbidden":
            return f"there is no such key. {suggest(word, model.model_fields)}"
        case "missing" | "dict_type" if model is Outline and word == "source":
            return 'a rig needs this table. Write a line [source], and under it a line such as kind = "virtual".'
        case "dict_type" if model is Outline and word == "sources":
            return "each further source has a table with its name. Write a line such as [sources.basket]."
        case "dict_type":
            return f"this should be a table. Write a line [{word}], with its settings under it."
        case "missing":
            return f"this is missing. Add a line {word} = ..."
        case "value_error":
            return str(fault["ctx"]["error"])
        case "literal_error" | "enum" if choices := re.findall(r"'([^']*)'", fault["ctx"]["expected"]):
            return f"{fault['input']!r} is not a choice. {suggest(str(fault['input']), choices)}"
        case "string_type":
            return "this should be text. Put it in quotes."
    return f"{fault['msg'].replace('Input', 'this', 1)}, not {fault['input']!r}."
