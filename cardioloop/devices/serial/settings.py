"""The `[source]` table for a serial board."""

from typing import Annotated

from pydantic import Field, field_validator

from cardioloop.devices.serial.recognition import DECODERS
from cardioloop.devices.source import SourceSettings
from cardioloop.errors import UserError, suggest
from cardioloop.settings import Settings


class Calibration(Settings):
    """The physical value is (raw − offset) × gain. What is left out comes from the protocol's usual board."""

    gain: float | None = None
    offset: float | None = None
    unit: str | None = None


class SerialSettings(SourceSettings):
    kind: str = "serial"
    port: Annotated[str, Field(min_length=1)]
    """Such as /dev/ttyACM0 or COM3."""
    baud: Annotated[int, Field(gt=0, le=100_000_000)] | None = None
    """Found by trial if left out."""
    protocol: str = "auto"
    """framed, sketch, p2 or plain. Recognised if left out."""
    rate_hz: Annotated[float, Field(ge=1, le=100_000)] | None = None
    """Measured if left out."""
    channels: int | tuple[str, ...] | None = None
    """How many of the board's first channels to keep, or a name for each. All if left out."""
    calibration: Calibration = Calibration()

    @field_validator("protocol")
    @classmethod
    def _known_protocol(cls, protocol: str) -> str:
        if protocol not in (known := ["auto", *DECODERS]):
            raise UserError(f"There is no serial protocol {protocol!r}. {suggest(protocol, known)}")
        return protocol

    @field_validator("channels")
    @classmethod
    def _some_distinct_channels(cls, channels: int | tuple[str, ...] | None) -> int | tuple[str, ...] | None:
        if channels == () or (isinstance(channels, int) and channels < 1):
            raise UserError("Keep at least one channel, or leave the key out to keep all.")
        if isinstance(channels, tuple) and (len(set(channels)) < len(channels) or not all(channels)):
            raise UserError("A channel's name is empty or used twice. Give each a name of its own.")
        return channels

    @field_validator("calibration")
    @classmethod
    def _some_gain(cls, calibration: Calibration) -> Calibration:
        if calibration.gain == 0:
            raise UserError("A gain of 0 would flatten the signal. Give the size of one count.")
        return calibration
