"""Compiled firmware, running in simavr. Every time is in processor cycles, never in wall time."""

import ctypes
import hashlib
import os
import shutil
import subprocess
import tempfile
import threading
import time
from contextlib import contextmanager, suppress
from ctypes import c_char, c_char_p, c_double, c_int, c_size_t, c_uint32, c_uint64, c_void_p
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from cardioloop.boards.building import BOARDS, FIRMWARE_FOLDER, build, has_debian_tools
from tests.support.boards import FakeBoard

HZ = 16_000_000
SIMULATOR = FIRMWARE_FOLDER / "simulator"
CACHE = FIRMWARE_FOLDER.parent / "build" / "firmware"
SIGNATURES = {
    "open": (c_void_p, c_char_p, c_char_p, c_char),
    "run": (c_int, c_void_p, c_uint64),
    "cycle": (c_uint64, c_void_p),
    "jump": (None, c_void_p, c_uint32),
    "peek": (c_int, c_void_p, c_int),
    "receive": (None, c_void_p, c_char_p, c_size_t),
    "drive": (None, c_void_p, c_char, c_int, c_int),
    "watch": (c_int, c_void_p, c_char, c_int),
    "analog": (None, c_void_p, c_int, c_void_p, c_size_t, c_double),
    "eeprom": (None, c_void_p, c_char_p, c_size_t, c_int),
    **dict.fromkeys(("resets", "reset", "bit_cycles"), (c_int, c_void_p)),
    **dict.fromkeys(("take_sent", "take_edges", "take_refusals"), (c_size_t, c_void_p, c_char_p, c_size_t)),
}


def require_toolchain():
    if not (has_debian_tools() and shutil.which("gcc") and Path("/usr/include/simavr").is_dir()):
        reason = "the AVR toolchain or simavr is not installed: see docs/contributing.md"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def _cached(name, sources, make):
    """The file that `make(folder)` gives, made again whenever a source changes."""
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sorted(sources) if path.is_file())).hexdigest()
    path = CACHE / f"{digest[:16]}-{name}"
    if not path.exists():
        CACHE.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=CACHE) as folder:
            make(Path(folder)).replace(path)
    return path


def firmware(sketch, board, **defines):
    """The ELF file of a sketch in firmware/, or of the one at this path."""
    require_toolchain()
    sketch = FIRMWARE_FOLDER / sketch
    name = "-".join([sketch.name, board, *(f"{key}={value}" for key, value in sorted(defines.items()))])
    sources = [*sketch.rglob("*"), *(FIRMWARE_FOLDER / "libraries").rglob("*")]
    return _cached(f"{name}.elf", sources, lambda folder: build(sketch, board, folder, defines))


@cache
def library(name="board"):
    """simulator/<name>.c, compiled and loaded. A model of a chip finds the board's functions already there."""

    def make(folder):
        flags = ["-O2", "-shared", "-fPIC", "-Wall", "-Werror", "-isystem", "/usr/include/simavr"]
        subprocess.run(
            ["gcc", *flags, SIMULATOR / f"{name}.c", "-lsimavr", "-lelf", "-lm", "-o", folder / "so"], check=True
        )
        return folder / "so"

    require_toolchain()
    if name != "board":
        library()
    return ctypes.CDLL(
        _cached(f"{name}.so", [SIMULATOR / f"{name}.c", *SIMULATOR.glob("*.h")], make), ctypes.RTLD_GLOBAL
    )


class Board:
    """Pins are named as the chip names them, such as "B1". Hold `lock` to call a chip's model while `plugged_in`."""

    def __init__(self, sketch, board, uart="0", **defines):
        self.elf, self.lock = firmware(sketch, board, **defines), threading.RLock()
        self.handle = c_void_p(self._call("open", bytes(self.elf), BOARDS[board].mcu.encode(), uart.encode()))
        assert self.handle
        self._pins, self._waves, self._edges, self._refusals = {}, {}, np.empty((0, 3), np.int64), []

    def _call(self, name, *arguments):
        function = getattr(library(), f"board_{name}")
        function.restype, *function.argtypes = SIGNATURES[name]
        with self.lock:
            return function(*arguments) if name == "open" else function(self.handle, *arguments)

    def _take(self, name):
        buffer, taken = ctypes.create_string_buffer(24 * 1024), []
        while size := self._call(f"take_{name}", buffer, len(buffer)):
            taken.append(buffer[:size])
        return b"".join(taken)

    @property
    def cycle(self):
        return self._call("cycle")

    @property
    def time_s(self):
        return self.cycle / HZ

    @property
    def resets(self):
        return self._call("resets")

    @property
    def baud(self):
        return HZ / self._call("bit_cycles")

    def run(self, duration_s):
        assert self._call("run", round(duration_s * HZ)), "the processor crashed"
        return self

    def reset(self):
        self._call("reset")

    def jump(self, address):
        """Move the program counter to this byte address, as a fault might."""
        self._call("jump", address)

    def peek(self, address):
        """A register, or a byte of RAM."""
        return self._call("peek", address)

    def write(self, data):
        self._call("receive", bytes(data), len(bytes(data)))

    def read(self):
        return self._take("sent")

    def drive(self, pin, level):
        self._call("drive", pin[0].encode(), int(pin[1]), level)

    def watch(self, *pins):
        for pin in pins:
            self._pins[pin] = self._call("watch", pin[0].encode(), int(pin[1]))
        return self

    def edges(self, pin):
        """The cycle of every edge of a watched pin so far. The first is a rising one."""
        with self.lock:
            self._edges = np.vstack([self._edges, np.frombuffer(self._take("edges"), np.int64).reshape(-1, 3)])
            return self._edges[self._edges[:, 1] == self._pins[pin], 0]

    def pulses(self, pin):
        """The start and the width of every finished high pulse, in seconds."""
        edges = self.edges(pin) / HZ
        starts, ends = edges[: len(edges) // 2 * 2 : 2], edges[1::2]
        return starts, ends - starts

    def analog(self, channel, millivolts, rate_hz=1.0):
        """Play this on an ADC input from cycle 0, over and over."""
        wave = self._waves[channel] = np.rint(np.atleast_1d(millivolts)).astype(np.int16)
        self._call("analog", channel, wave.ctypes.data, len(wave), rate_hz)

    def eeprom(self, contents=None):
        """The first kilobyte, after replacing it if `contents` is given."""
        buffer = ctypes.create_string_buffer(contents or b"", 1024)
        self._call("eeprom", buffer, 1024, contents is not None)
        return buffer.raw

    def refusals(self):
        """What the models of the chips have found wrong so far."""
        self._refusals += self._take("refusals").decode().splitlines()
        return self._refusals

    @contextmanager
    def plugged_in(self):
        """Run in real time behind a pseudo-terminal. Gives the cable, with `port`, `unplug()` and `replug()`."""
        stop = threading.Event()

        def run(cable):
            behind_s = time.monotonic() - self.time_s
            while not stop.wait(max(0, behind_s + self.time_s - time.monotonic())):
                with suppress(OSError, TypeError):  # The cable is out.
                    self.write(cable.received())
                cable.send(self.run(0.002).read())

        with FakeBoard() as cable:
            thread = threading.Thread(target=run, args=(cable,))
            thread.start()
            try:
                yield cable
            finally:
                stop.set()
                thread.join()
