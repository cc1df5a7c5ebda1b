"""The `[analysis]` table of a rig file: settings that can build their analyser."""

from abc import abstractmethod

from cardioloop.events import Analyser
from cardioloop.settings import Settings
from cardioloop.stream import Signal


class AnalysisSettings(Settings):
    """Every service loads these, so a subclass imports its kernels inside `build`."""

    kind: str

    @abstractmethod
    def build(self, signal: Signal, species: str) -> Analyser:
        """A new analyser for this signal. `species` may be `auto`."""

    def warm(self) -> None:
        """Compile or load every kernel that the analyser can reach, so that no live block waits for one."""
