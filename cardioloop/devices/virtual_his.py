"""The 96-channel His rig as a source, with a pulse output that relays route to any electrode of the grid."""

from typing import Literal

from pydantic import Field

from cardioloop.devices.source import BlockSettings, SourceContext
from cardioloop.devices.virtual import HeartSource
from cardioloop.pacing.timer import PulseTimer, Relays
from cardioloop.virtual.his import HisHeart, HisHeartSettings
from cardioloop.virtual.his.anatomy import GRID
from cardioloop.virtual.his.heart import FULL_SCALE_MV

RELAYS = Relays(GRID, route_s=1.89, switch_s=0.02)


class VirtualHisSettings(HisHeartSettings, BlockSettings):
    """A simulated heart of the rig's species, under an 8 × 8 array."""

    kind: Literal["virtual-his"] = "virtual-his"
    rate_hz: float = Field(4096.0, ge=1000, le=6250)
    """The sample rate."""
    seed: int = Field(0, ge=0)


class VirtualHisSource(HeartSource):
    """Ninety-six channels of 16 bits."""

    settings_type = VirtualHisSettings
    mv_per_count = FULL_SCALE_MV / 32768

    def __init__(self, settings: VirtualHisSettings, context: SourceContext) -> None:
        super().__init__(settings, context)
        self.timer = PulseTimer(RELAYS)
        start = settings.model_dump(include=set(HisHeartSettings.model_fields))
        self.heart = heart = HisHeart(context.species, settings.rate_hz, settings.seed, **start)
        heart.tells_fronts = context.followed
