"""From a rig file to a Rig, or to a message that names the line, the key and the likely word."""

import os
from dataclasses import replace
from pathlib import Path, PureWindowsPath
from typing import Any

from cardioloop.alarms import Limit, check_reading
from cardioloop.devices.lsl.settings import OutletSettings
from cardioloop.devices.serial_output.settings import GeneratorSettings, OutputSettings
from cardioloop.errors import UserError
from cardioloop.pacing.settings import StimulatorSettings
from cardioloop.registry import SOURCES
from cardioloop.rig import presets
from cardioloop.rig.bus import BusSettings
from cardioloop.rig.document import Document, parse_document, read_document
from cardioloop.rig.further_tables import further_sources
from cardioloop.rig.model import Rig
from cardioloop.rig.recorder import RecorderSettings
from cardioloop.rig.tables import Outline, check_analysis, check_outline, check_table, kind_in


def load_rig(path: str | os.PathLike[str], text: str | None = None) -> Rig:
    """Read and check a rig file, or the `text` that it once held. Any mistake in it is a UserError."""
    document = read_document(Path(path)) if text is None else parse_document(Path(path), text)
    outline = check_outline(document)
    source_class = kind_in(document, ("source",), SOURCES, outline.source)
    if source_class.follows:
        cure = f'Write kind = "{source_class.follows}" here, and name this one under [sources.NAME].'
        raise document.mistake(("source", "kind"), f"this lies in the heart of another source. {cure}")
    resolved = document.path.resolve()
    # A preset runs in place, and nothing may be recorded into the installed package.
    folder = Path.cwd().resolve() if resolved.parent == presets.FOLDER else resolved.parent
    generator = outline.generator
    rig = Rig(
        name=outline.name,
        species=outline.species,
        recordings=_recordings(document, folder, outline.recordings),
        record_from_start=outline.record_from_start,
        source=check_table(document, ("source",), source_class.settings_type, outline.source),
        analysis=check_analysis(document, ("analysis",), outline.analysis, folder),
        stimulator=check_table(document, ("stimulator",), StimulatorSettings, outline.stimulator),
        output=None if outline.output is None else check_table(document, ("output",), OutputSettings, outline.output),
        generator=None if generator is None else check_table(document, ("generator",), GeneratorSettings, generator),
        alarms={name: _limit(document, name, ends) for name, ends in outline.alarms.items()},
        bus=check_table(document, ("bus",), BusSettings, outline.bus),
        recorder=check_table(document, ("recorder",), RecorderSettings, outline.recorder),
        lsl=None if outline.lsl is None else _outlet(document, outline, outline.lsl),
        path=resolved,
        folder=folder,
        text=document.text,
    )
    return replace(rig, sources=further_sources(document, outline.sources, rig))


def _recordings(document: Document, folder: Path, written: str) -> Path:
    if os.name != "nt" and "\\" in written and PureWindowsPath(written).drive:
        raise document.mistake(("recordings",), f"{written} is a Windows path. Name a folder on this computer.")
    try:
        return (folder / Path(written.replace("\\", "/")).expanduser()).resolve()
    except (RuntimeError, OSError) as error:
        raise document.mistake(("recordings",), f"cannot follow {written!r}. Write the folder's full path.") from error


def _outlet(document: Document, outline: Outline, values: dict[str, Any]) -> OutletSettings:
    outlet = check_table(document, ("lsl",), OutletSettings, values)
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
    return check_table(document, ("alarms", name), Limit, ends)
