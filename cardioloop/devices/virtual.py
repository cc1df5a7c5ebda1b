"""The virtual heart as a source, in real time, with a pulse output of its own."""

import asyncio
import time
from collections.abc import AsyncGenerator, Callable, Iterable, Iterator, Mapping
from typing import Any, ClassVar, Literal, Protocol

import numpy as np
from pydantic import Field

from cardioloop.devices.source import BlockSettings, Item, Source, SourceContext, Status, Truth
from cardioloop.events import Event
from cardioloop.pacing.pulses import Stimulus
from cardioloop.species import Species
from cardioloop.stream import Block, Channel, Floats, Signal
from cardioloop.virtual import HeartSettings, VirtualHeart

LONGEST_BLOCK_S = 0.1


class Heart(Protocol):
    """What the real-time loop needs of a simulated heart."""

    species: Species
    rate_hz: float
    sample: int

    @property
    def channels(self) -> tuple[str, ...]: ...

    def state(self) -> dict[str, Any]: ...

    def change(self, /, **changes: Any) -> dict[str, Any]: ...

    def advance(self, count: int, stimuli: Iterable[Stimulus] = ()) -> tuple[Floats, list[Event]]: ...


class VirtualSettings(HeartSettings, BlockSettings):
    """A simulated heart of the rig's species."""

    kind: Literal["virtual"] = "virtual"
    rate_hz: float = Field(1000.0, ge=100, le=50_000)
    """The sample rate."""
    seed: int = Field(0, ge=0)


class HeartSource(Source):
    """Delivers each sample once its time has passed, as an ADC would."""

    output = "virtual-heart"
    heart: Heart
    mv_per_count: ClassVar[float]

    async def run(self) -> AsyncGenerator[Item, None]:
        heart = self.heart
        yield Signal(heart.rate_hz, tuple(Channel(name, "mV", self.mv_per_count) for name in heart.channels))
        yield Status("running", f"A virtual {heart.species.name} heart.")
        start_s = time.monotonic()
        longest = round(LONGEST_BLOCK_S * heart.rate_hz)
        while True:
            shortest = max(round(self.block_s * heart.rate_hz), 1)
            # Even when it is behind, it sleeps for no time, so that a stop command gets its turn.
            await asyncio.sleep(max(start_s + (heart.sample + shortest) / heart.rate_hz - time.monotonic(), 0))
            due = int((time.monotonic() - start_s) * heart.rate_hz) - heart.sample
            if due > 0:
                for item in self._advance(min(due, longest)):
                    yield item

    def commands(self) -> Mapping[str, Callable[[dict[str, Any]], Any]]:
        return {"virtual-heart": lambda changes: self.heart.change(**changes)}

    def details(self) -> dict[str, Any]:
        return {"virtual_heart": self.heart.state()}

    def _advance(self, count: int) -> Iterator[Item]:
        first = self.heart.sample
        played = self.timer.advance(first, first + count, self.heart.rate_hz)
        millivolts, truth = self.heart.advance(count, [pulse for pulse in played if isinstance(pulse, Stimulus)])
        # Pulses go first, so that an analyser knows of one before it meets the artefact.
        yield from played
        counts = np.rint(millivolts / self.mv_per_count)
        yield Block(first, np.maximum(np.minimum(counts, 32767.0, out=counts), -32768.0, out=counts).astype("<i2"))
        yield from map(Truth, truth)


class VirtualSource(HeartSource):
    """One ECG lead, and if asked for a respiration sensor and a scanner's trigger."""

    settings_type = VirtualSettings
    mv_per_count = 0.0005

    def __init__(self, settings: VirtualSettings, context: SourceContext) -> None:
        super().__init__(settings, context)
        start = settings.model_dump(include=set(HeartSettings.model_fields))
        self.heart = VirtualHeart(context.species, settings.rate_hz, settings.seed, **start)
