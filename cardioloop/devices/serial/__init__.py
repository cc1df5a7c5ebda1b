"""Boards that send samples over a serial port."""

from cardioloop.devices.serial.settings import Calibration, SerialSettings
from cardioloop.devices.serial.source import SerialSource

__all__ = ["Calibration", "SerialSettings", "SerialSource"]
