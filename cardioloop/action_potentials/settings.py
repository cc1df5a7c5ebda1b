"""The `[analysis]` table for action potentials."""

from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from cardioloop.analysis import AnalysisSettings
from cardioloop.events import Analyser
from cardioloop.filtering import FilterSettings
from cardioloop.species import AUTO
from cardioloop.stream import Channel, Signal, find_channel, millivolts_per


class MapSettings(AnalysisSettings):
    """Which channels hold action potentials, and how to measure them."""

    kind: Literal["map"] = "map"
    channel: str | int = "auto"
    """The one that gives the rate, beats and triggers: a name, a zero-based index, or `auto` for the first measured."""
    channels: tuple[str | int, ...] | None = Field(default=None, min_length=1)
    """Which to measure, besides `channel`. By default all that are in a unit of voltage, or all if none is."""
    method: Literal["local-fit", "windows"] = "local-fit"
    """`windows` is the published one."""
    reference: Literal["auto", "plateau", "peak"] = "auto"
    """What the amplitude is measured to. `auto` takes the plateau where there is one."""
    polarity: Literal["auto", "positive", "negative"] = "auto"
    """Whether the upstroke rises or falls. `auto` takes the faster edge, and in a tie the rising one."""
    min_amplitude_mv: float = Field(default=0.0, ge=0)
    """Smaller beats are rejected."""
    max_rise_ms: float | None = Field(default=None, gt=0)
    """Slower upstrokes (10 to 90%) are rejected. By default 30 ms, or 2 ms with `windows`."""
    filters: FilterSettings = FilterSettings()
    adjustable: ClassVar[tuple[str, ...]] = ("filters",)

    def chosen_in(self, signal: Signal) -> tuple[int, list[int]]:
        """The main channel, and all that are measured."""
        voltages = [index for index, channel in enumerate(signal.channels) if millivolts_per(channel.unit)]
        chosen = [find_channel(signal.names, channel) for channel in self.channels or ()]
        chosen = chosen or voltages or list(range(len(signal.channels)))
        automatic = self.channel == AUTO and AUTO not in signal.names
        main = chosen[0] if automatic and chosen else find_channel(signal.names, self.channel)
        return main, sorted({main, *chosen})

    def build(self, signal: Signal, species: str) -> Analyser:
        from cardioloop.action_potentials.analyser import MapAnalyser

        return MapAnalyser(signal, species, self)

    def warm(self) -> None:
        """Reach every kernel, by analysing a few seconds of triangles."""
        triangles = np.maximum(1 - (np.arange(4200) + 200) % 400 / 200, 0)
        analyser = MapSettings().build(Signal(1000.0, (Channel("map"),)), "auto")
        analyser.push(triangles[:, None])
        analyser.flush()
