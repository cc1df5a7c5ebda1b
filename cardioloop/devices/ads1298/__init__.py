"""The gating monitor's ADS1298 as a source, and its TTL pin as a gate output."""

from cardioloop.devices.ads1298.settings import Ads1298Settings
from cardioloop.devices.ads1298.source import Ads1298Source

__all__ = ["Ads1298Settings", "Ads1298Source"]
