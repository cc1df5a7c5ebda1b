"""The gating monitor's firmware in simavr, with a model of its ADS1298."""

import ctypes
import struct
import subprocess
from collections import namedtuple
from ctypes import c_double, c_int, c_size_t, c_uint64, c_void_p

import numpy as np

from cardioloop.boards.frames import Deframer, Frame
from tests.support.avr import Board, library
from tests.support.ft800 import Screen

SAMPLE, STATUS, GATE, SETTINGS, SET, PULSE, CANCEL = 0x10, 0x11, 0x12, 0x13, 0x18, 0x19, 0x1A
OFF, R_WAVE, PROSPECTIVE, HOST = range(4)
SPECIES = ("auto", "mouse", "rat", "rabbit", "dog", "human")
SCANNER_PIN = "A0"
DEFAULTS = {
    **{"width_us": 10_000, "delay_us": 0, "fraction_permille": 700, "hold_off_ms": 0, "mode": R_WAVE, "every": 1},
    **{"reject_percent": 0, "polarity": 0, "species": 0, "notch_hz": 0, "low_pass_hz": 0, "gain": 12, "channels": 3},
    **{"lead_plus": 2, "lead_minus": 3, "test_signal": 0, "lead_off": 1},
}
Settings = namedtuple("Settings", DEFAULTS, defaults=DEFAULTS.values())
Status = namedtuple(
    "Status",
    "tenths_c tenths_bpm gain species chip_id fault lead_off watchdog_resets beats pulses rejected dropped lost",
)
Gate = namedtuple("Gate", "sample offset_us width_us trigger_sample order outcome")
Sample = namedtuple("Sample", "number off_plus off_minus flags millivolts")
_SETTINGS = struct.Struct("<IIHH13B3x")


class Chip(ctypes.Structure):
    """What a test can do to the ADS1298, and what the chip has counted."""

    _fields_ = (
        ("clock_hz", c_double),
        *((name, c_int) for name in ("id", "off_plus", "off_minus", "bytes_to_lose", "stuck_register")),
        *((name, c_int) for name in ("conversions", "unread")),
        ("first_cycle", c_uint64),
    )


class GatingBoard(Board):
    """`ttl` is the watched gate pin. The methods that read frames take the bytes, so not while `plugged_in`."""

    def __init__(self, screen=True, **defines):
        super().__init__("GatingMonitor", "mega", **defines)
        self._model = library("ads1298")
        self._model.ads1298_attach.restype = c_void_p
        self.chip = Chip.from_address(self._model.ads1298_attach(self.handle))
        self.screen = Screen(self) if screen else None
        self.ttl = "G5" if defines.get("TTL_PIN") == 4 else "H3"
        self.watch(self.ttl)
        self._inputs, self._deframer, self._frames = {}, Deframer(), []

    def play(self, millivolts, rate_hz=1000.0, channel=2):
        """Put this on an input, 1 to 8, from cycle 0, over and over."""
        wave = np.ascontiguousarray(np.atleast_1d(millivolts), float)
        with self.lock:
            self._inputs[channel] = wave
            self._model.ads1298_play(
                ctypes.byref(self.chip), channel - 1, c_void_p(wave.ctypes.data), c_size_t(len(wave)), c_double(rate_hz)
            )
        return self

    def address_of(self, symbol):
        listing = subprocess.run(["avr-nm", self.elf], capture_output=True, text=True, check=True).stdout
        return next(int(line.split()[0], 16) for line in listing.splitlines() if line.endswith(f" {symbol}"))

    def brown_out(self):
        with self.lock:
            self._model.ads1298_brown_out(ctypes.byref(self.chip))

    def set(self, **settings):
        """Send these settings, with the defaults for the rest."""
        if not self.cycle:
            self.run(0.01)
        self.write(Frame(SET, _SETTINGS.pack(*Settings(**settings))))
        return self

    def order(self, sample, latest, offset_us=0, width_us=2000, number=1):
        self.write(Frame(PULSE, struct.pack("<IHIIH", sample, offset_us, latest, width_us, number)))

    def payloads(self, kind):
        """Of every frame of this type so far."""
        self._frames += self._deframer.feed(self.read())
        return [frame.payload for frame in self._frames if frame.type == kind]

    def settings(self):
        return Settings(*_SETTINGS.unpack(self.payloads(SETTINGS)[-1]))

    def status(self):
        return Status(*struct.unpack("<hHBBBBBBIIHHH", self.payloads(STATUS)[-1]))

    def gates(self):
        return [Gate(*struct.unpack("<IHIIHB", payload)) for payload in self.payloads(GATE)]

    def samples(self):
        return [_sample(payload) for payload in self.payloads(SAMPLE)]


def _sample(payload):
    *head, gain = struct.unpack_from("<IBBBB", payload)
    counts = (int.from_bytes(payload[at : at + 3], "little", signed=True) for at in range(8, len(payload), 3))
    return Sample(*head, [count * 2400 / gain / (2**23 - 1) for count in counts])
