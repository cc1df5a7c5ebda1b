"""The tables and keys of a rig file."""

from cardioloop.alarms import READINGS, Limit
from cardioloop.devices.lsl.settings import OutletSettings
from cardioloop.devices.serial_output.settings import GeneratorSettings, OutputSettings
from cardioloop.pacing.settings import StimulatorSettings
from cardioloop.registry import ANALYSERS, SOURCES
from cardioloop.rig.bus import BusSettings
from cardioloop.rig.further import Timing
from cardioloop.rig.recorder import RecorderSettings
from cardioloop.rig.tables import Outline
from cardioloop.species import SPECIES
from tests.compatibility.surfaces.schemas import model_schema

TABLES = {
    "stimulator": StimulatorSettings,
    "output": OutputSettings,
    "generator": GeneratorSettings,
    "alarms": Limit,
    "bus": BusSettings,
    "recorder": RecorderSettings,
    "lsl": OutletSettings,
    "sources": Timing,
}


def surface():
    models = {
        "the top of the file": Outline,
        **{f"[{name}]": model for name, model in TABLES.items()},
        **{f"[source] of kind {kind}": SOURCES.load(kind).settings_type for kind in SOURCES.built_in},
        **{f"[analysis] of kind {kind}": ANALYSERS.load(kind) for kind in ANALYSERS.built_in},
    }
    schemas = {name: model_schema(model) for name, model in models.items()}
    schemas |= {"species": {"enum": list(SPECIES)}, "the names under [alarms]": {"enum": list(READINGS)}}
    return {"entries": {name: {"takes": schema} for name, schema in schemas.items()}}
