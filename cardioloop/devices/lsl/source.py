"""The `lsl` source: the thin shell that reads an inlet, and keeps trying."""

import asyncio
import time
from collections.abc import AsyncGenerator, Iterator
from contextlib import aclosing
from typing import TYPE_CHECKING, Any

from numpy.typing import NDArray

from cardioloop.devices.lsl.library import BUFFER_S, load_pylsl
from cardioloop.devices.lsl.numbering import Numbering
from cardioloop.devices.lsl.settings import LslSettings
from cardioloop.devices.source import Item, Source, SourceContext, Status
from cardioloop.errors import UserError
from cardioloop.stream import Block, Floats, Signal

if TYPE_CHECKING:
    from cardioloop.devices.lsl.inlet import Inlet

SILENT_S = 2.0
GIVE_UP_S = 10.0
"""A cable that is pulled closes no connection, so a stream that is silent for this long is searched for again."""
RETRY_S = 0.1


class LslSource(Source):
    settings_type = LslSettings

    def __init__(self, settings: LslSettings, context: SourceContext) -> None:
        super().__init__(settings, context)
        self._lsl, self._settings = load_pylsl(), settings
        self._signal: Signal | None = None
        self._numbering = Numbering(1.0, 0.0)
        self._correction_s = self._heard_s = 0.0
        self._details: dict[str, Any] = {}

    def details(self) -> dict[str, Any]:
        return self._details

    async def run(self) -> AsyncGenerator[Item, None]:
        from cardioloop.devices.lsl.inlet import Inlet

        yield Status("connecting", "Searching for the LSL stream.")
        while True:
            try:
                inlet = await asyncio.to_thread(Inlet, self._lsl, self._settings)
            except UserError as error:
                yield Status("fault", str(error))
            except RuntimeError:
                yield Status("fault", "The LSL stream is in sight but cannot be opened. Check its sender's firewall.")
            else:
                # Another stream of the same type may be another animal.
                self._settings = self._settings.model_copy(update={"name": inlet.name})
                try:
                    async with aclosing(self._listen(inlet)) as items:
                        async for item in items:
                            yield item
                finally:
                    await asyncio.to_thread(inlet.close)
            await asyncio.sleep(RETRY_S)

    async def _listen(self, inlet: "Inlet") -> AsyncGenerator[Item, None]:
        running = Status("running", f"Reading the LSL stream {inlet.name!r} from {inlet.host!r}.")
        silent = Status("fault", f"The LSL stream {inlet.name!r} sends no samples. Check its device and the network.")
        status, after_break, heard_s = None, True, time.monotonic()
        while time.monotonic() - heard_s < GIVE_UP_S:
            try:
                raw, stamps_s, more = inlet.pull()
            except RuntimeError:
                yield Status("fault", f"The LSL stream {inlet.name!r} was lost. Searching for it.")
                return
            if len(raw):
                if status is not running:
                    yield (status := running)
                for item in self._take(inlet, raw, stamps_s, after_break):
                    yield item
                after_break, heard_s = False, time.monotonic()
            elif status is not silent and time.monotonic() - heard_s > SILENT_S:
                yield (status := silent)
            await asyncio.sleep(0.0 if more else self.block_s)

    def _take(self, inlet: "Inlet", raw: NDArray[Any], stamps_s: Floats, after_break: bool) -> Iterator[Item]:
        """Within a connection the sender's own timestamps are compared. LSL's time correction bridges two."""
        now_s, max_jitter_s = time.monotonic(), self._settings.max_jitter_ms / 1e3
        if after_break:
            self._numbering.shift(self._correction_s - inlet.correction_s)
        # Timestamps that leap further than time has passed were reset, and tell nothing of what is missing.
        possible_s = now_s - self._heard_s + BUFFER_S
        if inlet.signal != self._signal or self._numbering.step_s(stamps_s[:1]) > possible_s:
            yield self._begin(inlet.signal, max_jitter_s)
        self._correction_s, self._heard_s = inlet.correction_s, now_s
        if self._numbering.step_s(stamps_s) > possible_s:
            half = len(raw) // 2
            yield from self._take(inlet, raw[:half], stamps_s[:half], after_break)
            yield from self._take(inlet, raw[half:], stamps_s[half:], False)
            return
        for first, start, stop in self._numbering.number(stamps_s, after_break):
            yield Block(first, raw[start:stop])
        self.measured_rate_hz = self._numbering.rate_hz
        age_s = self._lsl.local_clock() - float(stamps_s[-1]) - inlet.correction_s
        self._details = {
            "lsl": {
                "name": inlet.name,
                "host": inlet.host,
                "time_correction_s": inlet.correction_s,
                "age_ms": 1e3 * age_s if abs(age_s) < possible_s else None,
            }
        }

    def _begin(self, signal: Signal, max_jitter_s: float) -> Signal:
        self._signal, self._numbering = signal, Numbering(signal.rate_hz, max_jitter_s)
        return signal
