"""Fake boards on pseudo-terminals, and the bytes that real ones send."""

import contextlib
import os
import tempfile
import threading
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np


@dataclass(frozen=True)
class Script:
    """What a board sends, as (seconds from its start, bytes), and its true sample rate."""

    chunks: list
    rate_hz: float


def sketch_script(signal, signal_rate_hz, rate_hz=141.0, jitter=0.3, frame="A {value} A {time_ms} A\r\n", seed=0):
    """A signal as the A-sketch prints it, scaled into 10 bits. Each interval is off by up to ± `jitter` of itself."""
    signal = np.asarray(signal, dtype=float)
    count = int((len(signal) - 1) / signal_rate_hz * rate_hz)
    errors = np.random.default_rng(seed).uniform(-jitter, jitter, count)
    # Every 64 intervals add up to their nominal length, so that `rate_hz` is the truth over short spans too.
    errors = np.concatenate([part - part.mean() for part in np.split(errors, range(64, count, 64))])
    times_s = np.concatenate([[0], np.cumsum(1 + errors)[:-1]]) / rate_hz
    centred = signal - np.median(signal)
    counts = 512 + 400 * centred / (np.abs(centred).max() or 1)
    values = np.rint(np.interp(times_s, np.arange(len(signal)) / signal_rate_hz, counts)).astype(int)
    frames = (frame.format(value=v, time_ms=int(t * 1000)).encode() for t, v in zip(times_s, values, strict=True))
    return Script(list(zip(times_s.tolist(), frames, strict=True)), rate_hz)


def p2_script(capture, rate_hz=125.0):
    """Captured bytes, or the file that holds them, a packet's length at a time."""
    data = capture if isinstance(capture, bytes) else Path(capture).read_bytes()
    return Script([(k / 17 / rate_hz, data[k : k + 17]) for k in range(0, len(data), 17)], rate_hz)


def p2_packet(counter, value):
    return bytes([0xA5, 0x5A, 2, counter % 256]) + int(value).to_bytes(2, "big") * 6 + b"\x01"


def plain_script(values, rate_hz):
    return Script([(k / rate_hz, f"{value}\r\n".encode()) for k, value in enumerate(values)], rate_hz)


class FakeBoard:
    """Plays a script in real time from entry, or from `play`. As on a wire, what nobody reads is lost.

    `port` is a symlink that outlives `unplug`, during which the script runs on unheard.
    """

    def __init__(self, script=None):
        self._script = script
        self._lock = threading.Lock()
        self._stop = threading.Event()
        self._thread = None
        self._ends = None
        self.started_s = None
        """The monotonic time of the script's 0."""

    def __enter__(self):
        self._folder = tempfile.TemporaryDirectory()
        self.port = str(Path(self._folder.name) / "board")
        self.replug()
        if self._script:
            self.play(self._script)
        return self

    def __exit__(self, *_):
        self.silence()
        self.unplug()
        self._folder.cleanup()

    def play(self, script):
        self.silence()
        self._stop.clear()
        self.started_s = time.monotonic()
        self._thread = threading.Thread(target=self._play, args=(script,), daemon=True)
        self._thread.start()

    def silence(self):
        """Stop the script and leave the port open."""
        self._stop.set()
        if self._thread:
            self._thread.join()

    def unplug(self):
        with self._lock:
            Path(self.port).unlink(missing_ok=True)
            for end in self._ends or ():
                os.close(end)
            self._ends = None

    def replug(self):
        import tty  # Windows has none, and can still use the scripts.

        self.unplug()
        with self._lock:
            self._ends = board, host = os.openpty()
            tty.setraw(host)
            os.set_blocking(board, False)
            Path(self.port).symlink_to(os.ttyname(host))

    def received(self):
        """What the host has written since the last call."""
        try:
            return os.read(self._ends[0], 4096)
        except BlockingIOError:
            return b""

    def _play(self, script):
        for time_s, data in script.chunks:
            if self._stop.wait(max(0, self.started_s + time_s - time.monotonic())):
                return
            self.send(data)

    def send(self, data):
        with self._lock, contextlib.suppress(BlockingIOError):
            if self._ends:
                os.write(self._ends[0], data)
