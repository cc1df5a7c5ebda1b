"""National Instruments cards as a source, with a pulse output and a relay matrix."""

from cardioloop.devices.nidaq.settings import NidaqSettings
from cardioloop.devices.nidaq.source import NidaqSource

__all__ = ["NidaqSettings", "NidaqSource"]
