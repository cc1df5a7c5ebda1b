"""The `[source]` table of a rig with NI cards."""

import re
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, PositiveFloat, model_validator

from cardioloop.devices.source import SourceSettings
from cardioloop.settings import Settings


def _expand(names: Iterable[str]) -> tuple[str, ...]:
    """Spell out NI's ranges, such as `ai0:79`, and refuse a name that comes twice."""
    spelt: list[str] = []
    for name in names:
        if match := re.fullmatch(r"(.*?)(\d{1,4}):(\d{1,4})", name):
            first, last = int(match[2]), int(match[3])
            step = 1 if last >= first else -1
            spelt += [f"{match[1]}{number}" for number in range(first, last + step, step)]
        else:
            spelt.append(name)
    for name, count in Counter(spelt).items():
        if count > 1:
            raise ValueError(f"{name!r} is listed {count} times. List it once")
    return tuple(spelt)


Names = Annotated[tuple[str, ...], AfterValidator(_expand)]


def card_of(channel: str) -> str:
    return channel.partition("/")[0]


class OutputSettings(Settings):
    """The analogue output that drives the stimulus isolator."""

    channel: str = Field(pattern=r"^[^/,\s]+/ao\d+$")
    volts_per_ma: PositiveFloat = 1.0
    rate_hz: float = Field(20_000.0, ge=5000, le=200_000)
    """Widths are rounded down to whole steps of this clock."""
    trigger_period_ms: float = Field(4.0, ge=1, le=40)
    """The time that the host has to start a waveform. A longer one suits a slow link, and delays urgent pulses."""
    trigger_counter: str = Field("ctr0", pattern=r"^ctr\d$")
    stamp_counter: str = Field("ctr1", pattern=r"^ctr\d$")


class RelaySettings(Settings):
    """The matrix between the isolator and the heart, in NI-SWITCH's names."""

    device: str
    topology: str = "Configured Topology"
    isolator: str
    ventricle: str
    electrodes: Names = ()
    """The first leads to the electrode of channel 0, and so on."""


class NidaqSettings(SourceSettings):
    """NI cards that sample together."""

    kind: Literal["nidaq"] = "nidaq"
    inputs: Names = Field(("PXI1Slot2/ai0:79", "PXI1Slot3/ai0:15"), min_length=1, validate_default=True)
    names: Names = ()
    """Of the first inputs. The others are named after their terminals."""
    rate_hz: float = Field(4096.0, ge=500)
    card_limit_hz: PositiveFloat = 500_000.0
    """The samples per second that one card can take, over all its inputs."""
    range_v: float = Field(5.0, gt=0, le=10)
    terminals: Literal["rse", "nrse", "diff"] = "rse"
    preamplifier_gain: PositiveFloat = 162.0
    grpc: str | None = Field(None, pattern=r"^\S+:\d+$")
    """The host and port of an NI gRPC Device Server. By default, this computer's driver is used."""
    output: OutputSettings | None = None
    relays: RelaySettings | None = None

    def devices(self, folder: Path) -> dict[str, str]:
        """A card runs one input task at a time."""
        return {f"ni {self.grpc} {card.lower()}": f"the card {card}" for card in map(card_of, self.inputs)}

    @model_validator(mode="after")
    def _check_inputs(self) -> Self:
        for name in self.inputs:
            if not re.fullmatch(r"[^/,\s]+/ai\d+", name):
                raise ValueError(f"{name!r} is no analogue input. Write it like 'PXI1Slot2/ai0' or 'PXI1Slot2/ai0:79'")
        if len(self.names) > len(self.inputs):
            raise ValueError(f"There are {len(self.names)} names for {len(self.inputs)} inputs. Remove some")
        ((card, count),) = Counter(map(card_of, self.inputs)).most_common(1)
        if count * self.rate_hz > self.card_limit_hz:
            raise ValueError(
                f"{card} takes {self.card_limit_hz:g} samples a second in all, so its {count} inputs allow "
                f"rate_hz = {self.card_limit_hz // count:g} at most. Lower the rate, or move inputs to another card"
            )
        return self

    @model_validator(mode="after")
    def _check_output(self) -> Self:
        if self.output and card_of(self.output.channel) not in map(card_of, self.inputs):
            raise ValueError("The output must share the inputs' clock. Choose one on a card that has inputs")
        if self.output and self.output.trigger_counter == self.output.stamp_counter:
            raise ValueError("trigger_counter and stamp_counter are the same. Choose two counters")
        if relays := self.relays:
            if self.output is None:
                raise ValueError("The relays have no output to route. Add [source.output], or remove [source.relays]")
            if len(relays.electrodes) > len(self.inputs):
                raise ValueError("The relays have more electrodes than there are inputs. Remove some")
            _expand([relays.isolator, relays.ventricle, *relays.electrodes])
        return self
