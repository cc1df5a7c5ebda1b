"""The `[analysis]` table of a rig file: settings that can build their analyser."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

from cardioloop.errors import UserError, suggest
from cardioloop.events import Analyser, Event
from cardioloop.settings import Settings
from cardioloop.stream import Signal


class AnalysisSettings(Settings):
    """Every service loads these, so a subclass imports its kernels inside `build`."""

    kind: str
    adjustable: ClassVar[tuple[str, ...]] = ()
    """The keys that can be changed while the analyser runs."""

    @abstractmethod
    def build(self, signal: Signal, species: str) -> Analyser:
        """A new analyser for this signal. `species` may be `auto`."""

    def warm(self) -> None:
        """Compile or load every kernel that the analyser can reach, so that no live block waits for one."""

    def adjustments(self) -> dict[str, Any]:
        return self.model_dump(mode="json", include=set(self.adjustable))

    def adjusted(self, changes: Mapping[str, Any]) -> Self:
        """A copy with these changes. Within a table, the keys that are not named stay as they are."""
        values = self.model_dump()
        for key, value in changes.items():
            if key not in self.adjustable:
                raise UserError(
                    f"The {self.kind} analysis cannot change {key!r} as it runs. {suggest(key, self.adjustable)}"
                )
            values[key] = values[key] | value if isinstance(values[key], dict) and isinstance(value, dict) else value
        return self.model_validate(values)


@dataclass(frozen=True, slots=True)
class Adjusted(Event):
    """The analyser's adjustable settings from `sample` on."""

    kind: ClassVar[str] = "settings"
    settings: dict[str, Any]
