"""The MAP rig as a source, with a pulse output of its own."""

from typing import Literal

from pydantic import Field

from cardioloop.devices.source import BlockSettings, SourceContext
from cardioloop.devices.virtual import HeartSource
from cardioloop.virtual.map import MapHeart, MapHeartSettings


class VirtualMapSettings(MapHeartSettings, BlockSettings):
    """A simulated heart of the rig's species, under contact electrodes."""

    kind: Literal["virtual-map"] = "virtual-map"
    rate_hz: float = Field(1000.0, ge=500, le=20_000)
    """The sample rate."""
    seed: int = Field(0, ge=0)


class VirtualMapSource(HeartSource):
    """A monophasic action potential on each channel."""

    settings_type = VirtualMapSettings
    mv_per_count = 0.002

    def __init__(self, settings: VirtualMapSettings, context: SourceContext) -> None:
        super().__init__(settings, context)
        start = settings.model_dump(include=set(MapHeartSettings.model_fields))
        self.heart = MapHeart(context.species, settings.rate_hz, settings.seed, **start)
