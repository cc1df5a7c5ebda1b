"""The payloads of firmware/GatingMonitor/frames.h."""

import struct
from enum import IntEnum
from typing import NamedTuple

BAUD = 500_000
SAMPLE, STATUS, GATE, SETTINGS, SET, PULSE, CANCEL = 0x10, 0x11, 0x12, 0x13, 0x18, 0x19, 0x1A
SCANNER_HIGH = 1
PLAYED = 0
NO_TEMPERATURE = -32768
SPECIES = (None, "mouse", "rat", "rabbit", "dog", "human")

SAMPLE_HEAD = struct.Struct("<IBBBB")
STATUS_LAYOUT = struct.Struct("<hHBBBBBBIIHHH")
GATE_LAYOUT = struct.Struct("<IHIIHB")
SETTINGS_LAYOUT = struct.Struct("<IIHH13B3x")
PULSE_LAYOUT = struct.Struct("<IHIIH")


class GateMode(IntEnum):
    OFF = 0
    R_WAVE = 1
    PROSPECTIVE = 2
    HOST = 3


class Fault(IntEnum):
    NONE = 0
    STARTING = 1
    WRONG_CHIP = 2
    NO_SAMPLES = 3
    REGISTERS = 4


class BoardSettings(NamedTuple):
    width_us: int
    delay_us: int
    fraction_permille: int
    hold_off_ms: int
    mode: int
    every: int
    reject_percent: int
    polarity: int
    species: int
    notch_hz: int
    low_pass_hz: int
    gain: int
    channels: int
    lead_plus: int
    lead_minus: int
    test_signal: int
    lead_off: int


class BoardStatus(NamedTuple):
    temperature_tenths_c: int
    heart_rate_tenths_bpm: int
    gain: int
    species: int
    chip_id: int
    fault: int
    lead_off: int
    watchdog_resets: int
    beats: int
    pulses: int
    rejected: int
    dropped: int
    lost_samples: int


def millivolts_per_count(gain: int) -> float:
    """With the chip's internal 2.4 V reference."""
    return 2400 / (gain * (2**23 - 1))
