"""An open serial port, and why one could not be opened."""

import asyncio
import contextlib
import errno
import os
import sys
import threading
import time
from collections import deque
from collections.abc import Callable
from pathlib import Path
from queue import SimpleQueue

import serial
from serial.tools import list_ports

MOST_CHUNKS = 4096
"""Held for a loop that is busy. After that the bytes wait in the driver."""
READ_CHUNKS = 64
"""Handed over at once, so that a backlog never keeps a stop command waiting."""
DEAF_S = 2.0
"""A board that takes no bytes for this long is lost."""
_CHUNK_BYTES = 1024
_LOOK_S = 0.1
_WINDOWS_BUFFER_BYTES = 1 << 16


class PortError(Exception):
    """The cause and the cure, in a sentence for the user."""


class Port:
    """Stamps bytes with the monotonic time at which they came.

    A thread reads and another writes, on every system. No event loop can wait on a port on Windows, and pyserial's
    writes without a timeout spin on a full port, or on Windows reuse a record that the driver still holds.
    """

    def __init__(self, name: str, device: serial.Serial) -> None:
        self._name, self._device = name, device
        self._target = _target(name)
        self._loop = asyncio.get_running_loop()
        self._chunks: deque[tuple[bytes, float]] = deque()
        self._orders: SimpleQueue[bytes | None] = SimpleQueue()
        self._stirred = asyncio.Event()
        self._closing = threading.Event()
        self._trouble: str | None = None
        self._threads = [
            threading.Thread(target=self._attend, args=(work,), name=f"port {name}", daemon=True)
            for work in (self._keep_writing, self._keep_reading)
        ]
        for thread in self._threads:
            thread.start()

    @classmethod
    async def open(cls, name: str, baud: int) -> "Port":
        """Open the port for this process alone. pyserial passes over the DTR error of a pseudo-terminal."""
        device = serial.Serial(baudrate=baud, timeout=_LOOK_S, write_timeout=DEAF_S, exclusive=True)
        device.port = name
        try:
            await asyncio.to_thread(device.open)
            if sys.platform == "win32":
                device.set_buffer_size(_WINDOWS_BUFFER_BYTES)  # pyserial asks for 4 kB, which is 40 ms at 1 Mbaud.
        except Exception as error:  # Drivers raise OSError, ValueError and termios.error, which share no other base.
            device.close()
            raise PortError(await asyncio.to_thread(explain, name, error)) from error
        return cls(name, device)

    async def read(self, timeout_s: float) -> list[tuple[bytes, float]]:
        """The bytes that have come, waiting at most `timeout_s` for some."""
        self._stirred.clear()
        if self._chunks:
            await asyncio.sleep(0)  # A port that is never empty must not hold the loop.
        elif self._trouble:
            raise PortError(self._trouble)
        else:
            timer = self._loop.call_later(timeout_s, self._stirred.set)
            try:
                await self._stirred.wait()
            finally:
                timer.cancel()
        return [self._chunks.popleft() for _ in range(min(len(self._chunks), READ_CHUNKS))]

    def write(self, data: bytes) -> None:
        """For boards that take orders. It never waits, and a lost port shows at the next read."""
        if not self._trouble:
            self._orders.put(data)

    def check_link(self) -> None:
        if _target(self._name) != self._target:
            raise PortError(f"{self._name} no longer leads to the same device. Opening it again.")

    def set_baud(self, baud: int) -> None:
        """Change the rate without reopening, which would reset the board."""
        if baud != self._device.baudrate:
            # An adapter that refuses this rate goes on giving junk, and the next rate is tried.
            with contextlib.suppress(Exception):
                self._device.baudrate = baud

    async def close(self) -> None:
        """What has been written is handed to the driver first."""
        self._closing.set()
        self._orders.put(None)
        await asyncio.shield(self._loop.run_in_executor(None, self._release))

    def _attend(self, work: Callable[[], None]) -> None:
        try:
            work()
        except serial.SerialTimeoutException:
            self._trouble = f"The board on {self._name} takes no orders. Check its cable, and press its reset button."
            with contextlib.suppress(Exception):
                self._device.reset_output_buffer()  # Linux would wait 30 s for these bytes as it closes the port.
        except Exception:
            self._trouble = f"{self._name} was unplugged, or another program took it. Plug the board in again."
        self._stir()

    def _keep_reading(self) -> None:
        device = self._device
        while not (self._closing.is_set() or self._trouble):
            if len(self._chunks) >= MOST_CHUNKS:
                self._closing.wait(_LOOK_S)
            elif data := device.read(1):
                data += device.read(min(device.in_waiting, _CHUNK_BYTES - 1))
                self._chunks.append((data, time.monotonic()))
                self._stir()

    def _keep_writing(self) -> None:
        while (data := self._orders.get()) is not None:
            self._device.write(data)

    def _stir(self) -> None:
        with contextlib.suppress(RuntimeError):  # The loop has closed already.
            self._loop.call_soon_threadsafe(self._stirred.set)

    def _release(self) -> None:
        with contextlib.suppress(Exception):
            self._device.cancel_read()
        for thread in self._threads:
            thread.join()
        with contextlib.suppress(Exception):
            self._device.close()


def _target(name: str) -> str | None:
    return None if os.name == "nt" else os.path.realpath(Path(name))


def explain(name: str, error: Exception) -> str:
    """Why a port did not open. On Windows pyserial gives no errno, only the text of the first error."""
    code, text = getattr(error, "errno", None), str(error)
    if code in (errno.ENOENT, errno.ENODEV, errno.ENXIO) or "FileNotFoundError" in text:
        others = ", ".join(sorted(port.device for port in list_ports.comports())) or "none"
        return f"There is no port {name}. Plug the board in, or correct `port`. Ports on this computer: {others}."
    if code in (errno.EBUSY, errno.EAGAIN) or "PermissionError" in text:
        return f"{name} is in use by another program. Close it: it may be a serial monitor, or another rig."
    if code in (errno.EACCES, errno.EPERM):
        return (
            f"You have no permission to open {name}. "
            "On Linux, run `sudo usermod -aG dialout $USER` (uucp on Arch) and log in again."
        )
    return f"{name} cannot be used as a serial port ({text}). Check `port` and `baud`."
