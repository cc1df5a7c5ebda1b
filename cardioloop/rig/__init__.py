"""Rig files: what one bench samples, how it is analysed, and where it is recorded."""

from cardioloop.rig.bus import BusSettings
from cardioloop.rig.loading import load_rig
from cardioloop.rig.model import Rig
from cardioloop.rig.presets import preset_names, preset_path

__all__ = ["BusSettings", "Rig", "load_rig", "preset_names", "preset_path"]
