"""The `[analysis]` table for an ECG."""

from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from cardioloop.analysis import AnalysisSettings
from cardioloop.events import Analyser
from cardioloop.filtering import FilterSettings
from cardioloop.stream import Channel, Signal


class EcgSettings(AnalysisSettings):
    """Which lead to analyse, and by which methods. The second choice of each is the published one."""

    kind: Literal["ecg"] = "ecg"
    channel: str | int = 0
    """A name, a zero-based index, or `auto` for the cleanest lead."""
    respiration: str | int = "auto"
    """A channel, `ecg` to derive it from the lead, `auto` for a channel named like it if there is one, or `off`."""
    beats: Literal["best-path", "pan-tompkins"] = "best-path"
    trigger: Literal["threshold"] = "threshold"
    df: Literal["sine-fit", "welch"] = "sine-fit"
    vf: Literal["shape", "hilbert"] = "shape"
    vf_threshold: float = Field(default=0.15, gt=0, lt=1)
    """The share of the grid that `hilbert` must visit, d0."""
    filters: FilterSettings = FilterSettings()
    adjustable: ClassVar[tuple[str, ...]] = ("filters",)

    def build(self, signal: Signal, species: str) -> Analyser:
        from cardioloop.ecg.analyser import EcgAnalyser

        return EcgAnalyser(signal, species, self)

    def warm(self) -> None:
        """Reach every kernel, by analysing a sketch of P, R and T waves with a gap in it."""
        waves = ((0.15, 40, 7), (1.0, 80, 3), (0.3, 145, 14))
        bumps = np.sum([mv * np.exp(-(((np.arange(3000) % 200 - at) / width) ** 2)) for mv, at, width in waves], axis=0)
        bumps[2600] = np.nan
        plain = self.model_copy(update={"channel": 0, "respiration": "off", "filters": FilterSettings()})
        analyser = plain.build(Signal(250.0, (Channel("ecg"),)), "auto")
        analyser.push(bumps[:, None])
        analyser.readings()
        analyser.flush()
