"""An open serial port, and why one could not be opened."""

import asyncio
import contextlib
import errno
import os
import sys
import threading
import time
from pathlib import Path
from queue import SimpleQueue

import serial
import serial_asyncio_fast
from serial.tools import list_ports

MOST_CHUNKS = 64
DEAF_S = 2.0
"""A board that takes no bytes for this long is lost."""
_WINDOWS_BUFFER_BYTES = 1 << 16


class PortError(Exception):
    """The cause and the cure, in a sentence for the user."""


class Port(asyncio.Protocol):
    """Stamps bytes with the monotonic time at which they came.

    The transport only reads, and a thread writes. The transport's own writes spin on a full port, fail an assertion
    once a partial one has drained, and on Windows reuse the record of a write that is still pending.
    """

    _transport: serial_asyncio_fast.SerialTransport

    def __init__(self, name: str, device: serial.Serial) -> None:
        self._name, self._device = name, device
        self._target = _target(name)
        self._chunks: list[tuple[bytes, float]] = []
        self._stirred = asyncio.Event()
        self._closed = asyncio.Event()
        self._trouble = f"{name} was unplugged, or another program took it. Plug the board in again."
        self._orders: SimpleQueue[bytes | None] = SimpleQueue()
        self._writer: threading.Thread | None = None

    @classmethod
    async def open(cls, name: str, baud: int) -> "Port":
        """Open the port for this process alone. pyserial passes over the DTR error of a pseudo-terminal."""
        device = serial.Serial(baudrate=baud, exclusive=True)
        device.port = name
        port = cls(name, device)
        try:
            await asyncio.to_thread(device.open)
            if sys.platform == "win32":
                device.set_buffer_size(_WINDOWS_BUFFER_BYTES)  # pyserial asks for 4 kB, which is 40 ms at 1 Mbaud.
            loop = asyncio.get_running_loop()
            port._transport, _ = await serial_asyncio_fast.connection_for_serial(loop, lambda: port, device)
            device.write_timeout = DEAF_S
        except Exception as error:  # Drivers raise OSError, ValueError and termios.error, which share no other base.
            device.close()
            raise PortError(await asyncio.to_thread(explain, name, error)) from error
        return port

    def data_received(self, data: bytes) -> None:
        self._chunks.append((data, time.monotonic()))
        self._stirred.set()
        if len(self._chunks) >= MOST_CHUNKS:
            self._transport.pause_reading()

    def connection_lost(self, exc: Exception | None) -> None:
        self._closed.set()
        self._stirred.set()

    async def read(self, timeout_s: float) -> list[tuple[bytes, float]]:
        """The bytes that have come, waiting at most `timeout_s` for some."""
        if not self._chunks:
            if self._closed.is_set():
                raise PortError(self._trouble)
            self._stirred.clear()
            timer = asyncio.get_running_loop().call_later(timeout_s, self._stirred.set)
            try:
                await self._stirred.wait()
            finally:
                timer.cancel()
        chunks, self._chunks = self._chunks, []
        if not self._transport.is_closing():
            self._transport.resume_reading()
        return chunks

    def write(self, data: bytes) -> None:
        """For boards that take orders. It never waits, and a lost port shows at the next read."""
        if self._transport.is_closing():
            return
        self._orders.put(data)
        if self._writer is None:
            loop, name = asyncio.get_running_loop(), f"orders to {self._name}"
            self._writer = threading.Thread(target=self._keep_writing, args=(loop,), name=name, daemon=True)
            self._writer.start()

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
        self._orders.put(None)
        try:
            if self._writer:
                await asyncio.to_thread(self._writer.join)
        finally:
            self._abort()
        await self._closed.wait()

    def _abort(self) -> None:
        if not self._transport.is_closing():
            self._transport.abort()

    def _keep_writing(self, loop: asyncio.AbstractEventLoop) -> None:
        try:
            while (data := self._orders.get()) is not None:
                self._device.write(data)
        except Exception as error:
            if isinstance(error, serial.SerialTimeoutException):
                self._trouble = f"The board on {self._name} takes no orders. Check its cable, and reset it."
                with contextlib.suppress(Exception):
                    self._device.reset_output_buffer()  # Linux would wait 30 s for these bytes as it closes the port.
            with contextlib.suppress(RuntimeError):  # The loop has closed already.
                loop.call_soon_threadsafe(self._abort)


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
