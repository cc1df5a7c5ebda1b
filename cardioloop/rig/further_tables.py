"""Checks the `[sources.NAME]` tables of a rig file, against each other and the rest of the rig."""

from typing import Any

from cardioloop.devices.source import SourceSettings, device_key
from cardioloop.registry import SOURCES
from cardioloop.rig.document import Document
from cardioloop.rig.further import MOST_SOURCES, FurtherSource, Timing, fault_of_name
from cardioloop.rig.model import Rig
from cardioloop.rig.tables import check_analysis, check_table, kind_in


def further_sources(document: Document, tables: dict[str, Any], rig: Rig) -> dict[str, FurtherSource]:
    owners = dict.fromkeys(rig.source.devices(rig.folder), "[source]")
    for table, board in (("[output]", rig.output), ("[generator]", rig.generator)):
        if board:
            owners[device_key(board.port, rig.folder)] = table
    sources: dict[str, FurtherSource] = {}
    for name, values in tables.items():
        if len(sources) == MOST_SOURCES:
            raise document.mistake(("sources", name), f"a rig may have {MOST_SOURCES} further sources. Remove some.")
        sources[name] = _further(document, name, values, rig)
        for key, words in sources[name].source.devices(rig.folder).items():
            if key in owners:
                problem = f"{words} is named under {owners[key]} too. Give each its own device."
                raise document.mistake(("sources", name), problem)
            owners[key] = f"[sources.{name}]"
    return sources


def _further(document: Document, name: str, values: object, rig: Rig) -> FurtherSource:
    table = ("sources", name)
    if not isinstance(values, dict):
        raise document.mistake(table, "each further source has a table with its name, such as [sources.basket].")
    if fault := fault_of_name(name):
        raise document.mistake(table, fault)
    own = dict(values)
    analysis = own.pop("analysis", None)
    timing = check_table(document, table, Timing, {key: own.pop(key) for key in Timing.model_fields if key in own})
    source_class = kind_in(document, table, SOURCES, own)
    if source_class.follows not in (None, rig.source.kind):
        cure = f'Write kind = "{source_class.follows}" under [source], or remove this table.'
        raise document.mistake((*table, "kind"), f"this lies in the heart of a {source_class.follows} source. {cure}")
    if "output" in own:
        raise document.mistake((*table, "output"), "only the main source can pace. Move this under [source].")
    source: SourceSettings = check_table(document, table, source_class.settings_type, own)
    if rig.lsl and source.kind == "lsl" and own.get("name") == (rig.lsl.name or rig.name):
        raise document.mistake((*table, "name"), "the rig would read its own output. Give [lsl] another name.")
    if analysis is None:
        return FurtherSource(source, None, timing.lag_ms)
    if not isinstance(analysis, dict):
        cure = f"Write a line [sources.{name}.analysis], with its settings under it."
        raise document.mistake((*table, "analysis"), f"this should be a table. {cure}")
    return FurtherSource(source, check_analysis(document, (*table, "analysis"), analysis, rig.folder), timing.lag_ms)
