"""A rig's waveform generator, which plays in the background of the service that owns its port."""

import asyncio
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from cardioloop.devices.serial.port import PortError
from cardioloop.devices.serial_output.frames import WAVE_RATE_HZ
from cardioloop.devices.serial_output.generator import levels, play
from cardioloop.devices.serial_output.settings import Wave
from cardioloop.devices.serial_output.shapes import waveform
from cardioloop.errors import UserError

_KEYS_OF_OPTIONS = {"--hz": "frequency_hz", "--file": "file", "--channel": "channel", "--rate": "sample_rate_hz"}
_PREVIEW_CYCLES = 3
_PREVIEW_S = 4.0


@dataclass(frozen=True, slots=True)
class WavePreview:
    rate_hz: float
    levels: list[int]
    """From 0 to 255, as they would be sent to the board."""


def levels_of(wave: Wave, folder: Path) -> Iterator[int]:
    """Reads the file, if there is one, so call it on a thread."""
    try:
        shape = waveform(wave.shape, wave.frequency_hz, wave.path_in(folder), wave.channel, wave.sample_rate_hz)
    except UserError as error:
        message = str(error)
        for option, key in _KEYS_OF_OPTIONS.items():
            message = message.replace(option, key)
        raise UserError(message) from error
    return levels(shape, wave.amplitude, wave.duration_s)


def preview_wave(wave: Wave, folder: Path) -> WavePreview:
    """Its first few cycles."""
    hz = None if wave.shape == "vf" else wave.frequency_hz
    shown_s = min(_PREVIEW_CYCLES / hz, _PREVIEW_S) if hz else _PREVIEW_S
    return WavePreview(WAVE_RATE_HZ, list(islice(levels_of(wave, folder), round(shown_s * WAVE_RATE_HZ))))


class WavePlayer:
    """The port is open only while a wave plays."""

    def __init__(self, port: str, folder: Path) -> None:
        self._port, self._folder = port, folder
        self._state: dict[str, Any] = {"state": "stopped"}
        self._playing: asyncio.Task[None] | None = None
        self._turn = asyncio.Lock()

    @property
    def fault(self) -> str | None:
        return f"The waveform generator stopped. {self._state['detail']}" if self._state["state"] == "fault" else None

    def describe(self) -> dict[str, Any]:
        return dict(self._state)

    async def start(self, wave: Wave) -> dict[str, Any]:
        """It replaces the wave that is playing."""
        async with self._turn:
            await self._end()
            self._state = {"state": "connecting", "gaps": 0, **wave.model_dump()}
            self._playing = asyncio.create_task(self._play(wave))
            return self.describe()

    async def stop(self) -> dict[str, Any]:
        """It also acknowledges a fault."""
        async with self._turn:
            await self._end()
            self._state = {"state": "stopped"}
            return self.describe()

    async def _end(self) -> None:
        if self._playing:
            self._playing.cancel()
            await asyncio.wait([self._playing])

    async def _play(self, wave: Wave) -> None:
        try:
            await play(self._port, await asyncio.to_thread(levels_of, wave, self._folder), self._hear)
        except (PortError, UserError, OSError) as error:
            self._state = {"state": "fault", "detail": str(error)}
        else:
            self._state = {"state": "stopped", "gaps": self._state["gaps"]}

    def _hear(self, _: str) -> None:
        """`play` speaks once as it begins, and then once for each gap."""
        if self._state["state"] == "connecting":
            self._state["state"] = "playing"
        else:
            self._state["gaps"] += 1
