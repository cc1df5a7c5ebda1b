"""From a rig file to a Rig, or to a message that names the line, the key and the likely word."""

import os
import re
from pathlib import Path, PureWindowsPath
from typing import Any, TypeVar

from pydantic import Field, ValidationError, field_validator
from pydantic_core import ErrorDetails

from cardioloop.alarms import Limit, check_reading
from cardioloop.devices.lsl.settings import OutletSettings
from cardioloop.devices.serial_output.settings import GeneratorSettings, OutputSettings
from cardioloop.errors import UserError, suggest
from cardioloop.pacing.settings import StimulatorSettings
from cardioloop.registry import ANALYSERS, SOURCES, Registry
from cardioloop.rig import presets
from cardioloop.rig.bus import BusSettings
from cardioloop.rig.document import Document, Key, parse_document, read_document, walk
from cardioloop.rig.model import Rig
from cardioloop.rig.recorder import RecorderSettings
from cardioloop.settings import Settings
from cardioloop.species import AUTO, find_species

Table = TypeVar("Table", bound=Settings)


class _Outline(Settings):
    """The top of a rig file. Its tables are checked afterwards, since their keys depend on their kind."""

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


def load_rig(path: str | os.PathLike[str], text: str | None = None) -> Rig:
    """Read and check a rig file, or the `text` that it once held. Any mistake in it is a UserError."""
    document = read_document(Path(path)) if text is None else parse_document(Path(path), text)
    outline = _check(document, (), _Outline, document.values)
    analysis = {"kind": "ecg", **outline.analysis}
    source_type = _kind(document, "source", SOURCES, outline.source).settings_type
    resolved = document.path.resolve()
    # A preset runs in place, and nothing may be recorded into the installed package.
    folder = Path.cwd().resolve() if resolved.parent == presets.FOLDER else resolved.parent
    generator = outline.generator
    return Rig(
        name=outline.name,
        species=outline.species,
        recordings=_recordings(document, folder, outline.recordings),
        record_from_start=outline.record_from_start,
        source=_check(document, ("source",), source_type, outline.source),
        analysis=_check(document, ("analysis",), _kind(document, "analysis", ANALYSERS, analysis), analysis),
        stimulator=_check(document, ("stimulator",), StimulatorSettings, outline.stimulator),
        output=None if outline.output is None else _check(document, ("output",), OutputSettings, outline.output),
        generator=None if generator is None else _check(document, ("generator",), GeneratorSettings, generator),
        alarms={name: _limit(document, name, ends) for name, ends in outline.alarms.items()},
        bus=_check(document, ("bus",), BusSettings, outline.bus),
        recorder=_check(document, ("recorder",), RecorderSettings, outline.recorder),
        lsl=None if outline.lsl is None else _outlet(document, outline, outline.lsl),
        path=resolved,
        folder=folder,
        text=document.text,
    )


def _recordings(document: Document, folder: Path, written: str) -> Path:
    if os.name != "nt" and "\\" in written and PureWindowsPath(written).drive:
        raise document.mistake(("recordings",), f"{written} is a Windows path. Name a folder on this computer.")
    try:
        return (folder / Path(written.replace("\\", "/")).expanduser()).resolve()
    except (RuntimeError, OSError) as error:
        raise document.mistake(("recordings",), f"cannot follow {written!r}. Write the folder's full path.") from error


def _outlet(document: Document, outline: _Outline, values: dict[str, Any]) -> OutletSettings:
    outlet = _check(document, ("lsl",), OutletSettings, values)
    if outline.source["kind"] == "lsl" and outline.source.get("name") == (outlet.name or outline.name):
        raise document.mistake(("lsl", "name"), "the rig would read its own output. Give that another name.")
    return outlet


def _limit(document: Document, name: str, ends: object) -> Limit:
    try:
        check_reading(name)
    except UserError as error:
        raise document.mistake(("alarms", name), str(error)) from error
    if not isinstance(ends, dict) or not ends:
        raise document.mistake(("alarms", name), "give one limit or both, as in { low = 60, high = 140 }.")
    return _check(document, ("alarms", name), Limit, ends)


def _kind(document: Document, table: str, registry: Registry, values: dict[str, Any]) -> Any:
    if "kind" not in values:
        for key in values:
            if suggest(key, ["kind"]).startswith("Did"):
                raise document.mistake((table, key), "there is no such key. Did you mean 'kind'?")
        raise document.mistake((table, "kind"), f"this is missing. Add it. {suggest('', registry.names())}")
    try:
        return registry.load(str(values["kind"]))
    except UserError as error:
        raise document.mistake((table, "kind"), str(error)) from error


def _check(document: Document, table: Key, model: type[Table], values: dict[str, Any]) -> Table:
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
        case "extra_forbidden" if model is not _Outline and word in _Outline.model_fields:
            return "this belongs at the top of the file. Move it above the first [table]."
        case "extra_forbidden":
            return f"there is no such key. {suggest(word, model.model_fields)}"
        case "missing" | "dict_type" if model is _Outline and word == "source":
            return 'a rig needs this table. Write a line [source], and under it a line such as kind = "virtual".'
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
