"""Sources and analysers by name: ours, and those that other packages register by entry point."""

from collections.abc import Mapping
from dataclasses import dataclass
from importlib.metadata import EntryPoint, entry_points
from typing import Any

from cardioloop.errors import UserError, suggest


@dataclass(frozen=True, slots=True)
class Registry:
    """Names for `module:attribute` targets, each imported only when it is asked for."""

    noun: str
    group: str
    built_in: Mapping[str, str]

    def names(self) -> list[str]:
        return sorted({*self.built_in, *entry_points(group=self.group).names})

    def load(self, name: str) -> Any:
        if name in self.built_in:
            return EntryPoint(name, self.built_in[name], self.group).load()
        for entry in entry_points(group=self.group, name=name):
            return entry.load()
        raise UserError(f"There is no {self.noun} {name!r}. {suggest(name, self.names())}")


SOURCES = Registry(
    "source",
    "cardioloop.sources",
    {
        "ads1298": "cardioloop.devices.ads1298:Ads1298Source",
        "lsl": "cardioloop.devices.lsl.source:LslSource",
        "nidaq": "cardioloop.devices.nidaq:NidaqSource",
        "replay": "cardioloop.devices.replay:ReplaySource",
        "serial": "cardioloop.devices.serial:SerialSource",
        "virtual": "cardioloop.devices.virtual:VirtualSource",
        "virtual-basket": "cardioloop.devices.virtual_basket:VirtualBasketSource",
        "virtual-his": "cardioloop.devices.virtual_his:VirtualHisSource",
        "virtual-map": "cardioloop.devices.virtual_map:VirtualMapSource",
    },
)

# Each names the settings of an analyser, which are light to import. See `cardioloop.analysis`.
ANALYSERS = Registry(
    "kind of analysis",
    "cardioloop.analysers",
    {
        "activation": "cardioloop.activation.settings:ActivationSettings",
        "array": "cardioloop.array.settings:ArraySettings",
        "ecg": "cardioloop.ecg.settings:EcgSettings",
        "map": "cardioloop.action_potentials.settings:MapSettings",
    },
)
