"""A rig, as every service sees it once its file has been checked."""

import os
import zlib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from cardioloop import wire
from cardioloop.alarms import Limit
from cardioloop.analysis import AnalysisSettings
from cardioloop.bus.address import BusAddress
from cardioloop.devices.lsl.settings import OutletSettings
from cardioloop.devices.serial_output.settings import GeneratorSettings, OutputSettings
from cardioloop.devices.source import Source, SourceContext, SourceSettings
from cardioloop.errors import UserError, suggest
from cardioloop.pacing.settings import StimulatorSettings
from cardioloop.registry import SOURCES
from cardioloop.rig.bus import AUTOMATIC_PORTS, BusSettings
from cardioloop.rig.further import FurtherSource
from cardioloop.rig.recorder import RecorderSettings
from cardioloop.settings import Settings


@dataclass(frozen=True, slots=True)
class Rig:
    """The checked contents of one rig file."""

    name: str
    species: str
    recordings: Path
    record_from_start: bool
    source: SourceSettings
    analysis: AnalysisSettings
    stimulator: StimulatorSettings
    output: OutputSettings | None
    generator: GeneratorSettings | None
    alarms: dict[str, Limit]
    bus: BusSettings
    path: Path
    folder: Path
    """Where the file's relative paths start."""
    text: str
    recorder: RecorderSettings = field(default_factory=RecorderSettings)
    lsl: OutletSettings | None = None
    sources: dict[str, FurtherSource] = field(default_factory=dict)
    """Beside `source`, by name. No loop runs on them."""

    @property
    def further_services(self) -> list[str]:
        """Such as `basket.acquire`."""
        return [
            wire.service_of(service, name)
            for name, further in self.sources.items()
            for service in (("acquire", "analyze") if further.analysis else ("acquire",))
        ]

    def further(self, name: str) -> FurtherSource:
        if name not in self.sources:
            cure = suggest(name, self.sources) if self.sources else f"Name it in a table [sources.{name}]."
            raise UserError(f"{self.path} has no further source {name!r}. {cure}")
        return self.sources[name]

    @property
    def address(self) -> BusAddress:
        """With no stated port, every process derives the same one, so services started by hand find each other."""
        checksum = zlib.crc32(os.fsencode(self.folder / self.path.name / self.name))
        port = self.bus.port or AUTOMATIC_PORTS[checksum % len(AUTOMATIC_PORTS)]
        return BusAddress(self.bus.host, port, self.bus.listen)

    def as_dict(self) -> dict[str, Any]:
        """Every setting, with the defaults filled in, as plain JSON values."""
        tables = {"source": self.source, "analysis": self.analysis, "stimulator": self.stimulator, "bus": self.bus}
        return {
            "name": self.name,
            "species": self.species,
            "recordings": str(self.recordings),
            "record_from_start": self.record_from_start,
            **{key: table.model_dump(mode="json") for key, table in tables.items()},
            "recorder": self.recorder.model_dump(mode="json"),
            **({"lsl": self.lsl.model_dump(mode="json")} if self.lsl else {}),
            **({"output": self.output.model_dump(mode="json")} if self.output else {}),
            **({"generator": self.generator.model_dump(mode="json")} if self.generator else {}),
            **({"alarms": {name: limit.model_dump() for name, limit in self.alarms.items()}} if self.alarms else {}),
            **({"sources": {name: each.as_dict() for name, each in self.sources.items()}} if self.sources else {}),
        }

    def open_source(self, name: str = wire.MAIN) -> Source:
        """The rig's main source, or a further one. No device is touched until it runs."""
        if name != wire.MAIN:
            return self._open(self.further(name).source, f"sources.{name}")
        followed = any(SOURCES.load(further.source.kind).follows for further in self.sources.values())
        source = self._open(self.source, "source", followed)
        if self.output and (clash := self._clash(self.output, source)):
            raise UserError(f"{self.path}, [output]: {clash}")
        for owner, table in (("source", self.source), ("output", self.output)):
            if self.generator and _has_port(table, self.generator.port):
                raise UserError(
                    f"{self.path}, [generator]: {self.generator.port} is the {owner}'s port. "
                    "The generator is another board, with a port of its own."
                )
        return source

    def _open(self, settings: SourceSettings, table: str, followed: bool = False) -> Source:
        try:
            source: Source = SOURCES.load(settings.kind)(settings, SourceContext(self.species, self.folder, followed))
        except UserError as error:
            raise UserError(f"{self.path}, [{table}]: {error}") from error
        return source

    def _clash(self, output: OutputSettings, source: Source) -> str | None:
        if source.output is not None:
            return f"this {self.source.kind} source has an output of its own. Remove [output], or use another source."
        if source.speed != 1:
            return "a board plays in real time. Set speed = 1 under [source], or remove [output]."
        if _has_port(self.source, output.port):
            return f"{output.port} is the source's port. The stimulator is a second board, with a port of its own."
        return None


def _has_port(table: Settings | None, port: str) -> bool:
    own = getattr(table, "port", None)
    return own is not None and os.path.realpath(own) == os.path.realpath(port)
