"""Sources, analysers and their results by name: ours, and those that other packages register by entry point."""

from collections.abc import Mapping
from dataclasses import dataclass
from importlib.metadata import EntryPoint, entry_points
from pkgutil import resolve_name
from typing import Any

from cardioloop.errors import UserError, suggest


@dataclass(frozen=True, slots=True)
class Registry:
    """Names for `module:attribute` targets, each imported only when it is asked for. See docs/extending.md."""

    noun: str
    group: str
    base: str | None
    """The class that every target must derive from."""
    built_in: Mapping[str, str]
    """No other package can take these names."""

    def names(self) -> list[str]:
        return sorted({*self.built_in, *self.added()})

    def added(self) -> dict[str, str]:
        """The names that other packages add, each with its package and version."""
        entries = entry_points(group=self.group)
        return {entry.name: _package_of(entry) for entry in entries if entry.name not in self.built_in}

    def load(self, name: str) -> Any:
        if name in self.built_in:
            return resolve_name(self.built_in[name])
        entries = list(entry_points(group=self.group, name=name))
        if not entries:
            cure = suggest(name, self.names())
            cure += " Or install the package that adds it." if cure.startswith("Choose") else ""
            raise UserError(f"There is no {self.noun} {name!r}. {cure}")
        if len(entries) > 1:
            packages = " and ".join(sorted(map(_package_of, entries)))
            raise UserError(f"{packages} each add the {self.noun} {name!r}. Uninstall all but one.")
        return self._foreign(entries[0])

    def _foreign(self, entry: EntryPoint) -> Any:
        what = f"The {self.noun} {entry.name!r} of {_package_of(entry)}"
        try:
            target = entry.load()
        except Exception as error:  # Another package's code, which may raise anything.
            raise UserError(f"{what} cannot be imported ({error!r}). Repair or reinstall that package.") from error
        if self.base and not (isinstance(target, type) and issubclass(target, resolve_name(self.base))):
            raise UserError(f"{what} is no subclass of {self.base.replace(':', '.')}. Correct its entry point.")
        return target


def _package_of(entry: EntryPoint) -> str:
    return f"{entry.dist.name} {entry.dist.version}" if entry.dist else entry.module


SOURCES = Registry(
    "source",
    "cardioloop.sources",
    "cardioloop.devices.source:Source",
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
    "cardioloop.analysis:AnalysisSettings",
    {
        "activation": "cardioloop.activation.settings:ActivationSettings",
        "array": "cardioloop.array.settings:ArraySettings",
        "ecg": "cardioloop.ecg.settings:EcgSettings",
        "map": "cardioloop.action_potentials.settings:MapSettings",
    },
)

# What `cardioloop analyze` writes. A kind of analysis that is not here gets a table of each kind of event.
RESULTS = Registry(
    "kind of offline result",
    "cardioloop.results",
    None,
    {
        "activation": "cardioloop.offline.activation:ActivationResults",
        "array": "cardioloop.offline.array:ArrayResults",
        "ecg": "cardioloop.offline.ecg.results:EcgResults",
        "map": "cardioloop.offline.action_potentials.results:MapResults",
    },
)
