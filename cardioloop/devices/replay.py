"""Play a file as if it were a device."""

import asyncio
import logging
import math
import time
from collections import deque
from collections.abc import AsyncGenerator, Iterator
from dataclasses import fields, replace
from pathlib import Path
from typing import Any, Literal

from pydantic import Field

from cardioloop.devices.source import Item, Source, SourceContext, SourceSettings, Status
from cardioloop.errors import UserError
from cardioloop.pacing.pulses import Stimulus
from cardioloop.stream import Block, Signal

log = logging.getLogger(__name__)
MAX_BLOCK_VALUES = 1 << 14
MAX_BEHIND_S = 1.0
"""After a longer hold-up, such as a laptop's sleep, the replay carries on at its pace rather than in a rush."""


class ReplaySettings(SourceSettings):
    kind: Literal["replay"] = "replay"
    path: str = Field(min_length=1)
    """A file of any format that cardioloop reads, relative to the rig file."""
    speed: float = Field(default=1.0, gt=0)
    """Seconds of signal per second of wall time."""
    loop: bool = False
    """Start again at the end, with no gap."""
    rate_hz: float | None = Field(default=None, gt=0)
    """The sample rate of a file that does not state it."""
    source: str | None = None
    """A further source of a cardioloop recording, to play in place of its main one."""


class ReplaySource(Source):
    settings_type = ReplaySettings

    def __init__(self, settings: ReplaySettings, context: SourceContext) -> None:
        from cardioloop.files import Hints, open_signal

        super().__init__(settings, context)
        self.speed = settings.speed
        self._loop = settings.loop
        path = context.folder / Path(settings.path).expanduser()
        self._file = open_signal(path, settings.rate_hz, Hints(source=settings.source))
        if not self._file.length:
            raise UserError(f"{self._file.path}: it holds no samples, so there is nothing to replay.")
        self.measured_rate_hz = self._file.signal.rate_hz
        self._played = 0

    def details(self) -> dict[str, Any]:
        rate_hz = self._file.signal.rate_hz
        return {
            "file": self._file.path.name,
            "played_s": self._played / rate_hz,
            "length_s": self._file.length / rate_hz,
        }

    async def run(self) -> AsyncGenerator[Item, None]:
        name = self._file.path.name
        try:
            signal, stimuli = await asyncio.to_thread(self._prepare)
            yield signal
            for warning in self._file.warnings:
                log.warning("%s: %s", name, warning)
            yield Status("running", f"Replaying {name}.")
            per_s = signal.rate_hz * self.speed
            longest = MAX_BLOCK_VALUES // len(signal.channels)
            stretches = self._stretches(signal, stimuli)
            stretch = await asyncio.to_thread(next, stretches, None)
            start_s = time.monotonic()
            while stretch is not None:
                whole, due = stretch
                # The next stretch is read while this one plays.
                ahead = asyncio.get_running_loop().run_in_executor(None, next, stretches, None)
                try:
                    at = 0
                    while at < len(whole.raw):
                        size = max(1, min(math.floor(per_s * self.block_s), longest))
                        block, at = Block(whole.first + at, whole.raw[at : at + size]), at + size
                        wait_s = start_s + block.end / per_s - time.monotonic()
                        start_s += max(0.0, -wait_s - MAX_BEHIND_S)
                        await asyncio.sleep(max(0.0, wait_s))
                        while due and due[0].sample < block.end:
                            yield due.popleft()
                        self._played = block.end
                        yield block
                    stretch = await ahead
                finally:
                    ahead.cancel()
        except UserError as error:
            yield Status("fault", str(error))
            return
        yield Status("ended", f"{name} has played to its end.")

    def _prepare(self) -> tuple[Signal, list[Stimulus]]:
        signal = self._file.signal
        if signal.dtype.startswith("<i") and self._file.drops_single_channels():
            signal = replace(signal, dtype="<f4" if signal.dtype == "<i2" else "<f8")
        names = [field.name for field in fields(Stimulus)]
        recorded = [event for event in self._file.events_of("stimulus") if event.keys() >= set(names) - {"electrode"}]
        return signal, [Stimulus(**{name: event[name] for name in names if name in event}) for event in recorded]

    def _stretches(self, signal: Signal, stimuli: list[Stimulus]) -> Iterator[tuple[Block, deque[Stimulus]]]:
        """The file's blocks, lap after lap, each with the stimuli that fall before its end."""
        origin, silent = 0, True
        while True:
            waiting = deque(stimuli)
            for block in self._file.blocks():
                due: deque[Stimulus] = deque()
                while waiting and waiting[0].sample < block.end:
                    due.append(replace(waiting[0], sample=origin + waiting.popleft().sample))
                silent = False
                yield Block(origin + block.first, block.raw.astype(signal.dtype)), due
            if silent or not self._loop:
                return
            origin += self._file.length
