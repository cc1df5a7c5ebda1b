"""A simulated heart under contact electrodes that record monophasic action potentials. See docs/map-rig.md."""

from cardioloop.virtual.map.heart import MapHeart, TrueActionPotential
from cardioloop.virtual.map.settings import MapHeartChange, MapHeartSettings

__all__ = ["MapHeart", "MapHeartChange", "MapHeartSettings", "TrueActionPotential"]
