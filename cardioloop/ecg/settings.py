"""The `[analysis]` table for an ECG."""

from typing import ClassVar, Literal

from pydantic import Field

from cardioloop.analysis import AnalysisSettings
from cardioloop.events import Analyser
from cardioloop.filtering import FilterSettings
from cardioloop.stream import Signal


class EcgSettings(AnalysisSettings):
    """Which lead to analyse, and by which methods."""

    kind: Literal["ecg"] = "ecg"
    channel: str | int = 0
    """A name or a zero-based index."""
    beats: Literal["pan-tompkins"] = "pan-tompkins"
    """How beats are confirmed."""
    trigger: Literal["threshold"] = "threshold"
    """How the causal trigger fires."""
    vf: Literal["hilbert"] = "hilbert"
    """How fibrillation is recognised."""
    vf_threshold: float = Field(default=0.15, gt=0, lt=1)
    """The share of the grid that `hilbert` must visit, d0."""
    filters: FilterSettings = FilterSettings()
    adjustable: ClassVar[tuple[str, ...]] = ("filters",)

    def build(self, signal: Signal, species: str) -> Analyser:
        from cardioloop.ecg.analyser import EcgAnalyser

        return EcgAnalyser(signal, species, self)

    def warm(self) -> None:
        from cardioloop.ecg.analyser import warm

        warm(self)
