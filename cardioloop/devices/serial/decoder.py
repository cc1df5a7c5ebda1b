"""What every serial protocol provides: bytes in, readings out, with no port or clock in sight."""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

from cardioloop.stream import Channel

# 3.0 V over 10 bits, behind the shield's factory gain of about 2848.
OLIMEX_SHIELD = Channel("", "mV", gain=3000 / 1024 / 2848, offset=512)


class Reading(NamedTuple):
    """One sample of every channel, as the board sent it."""

    stamp: int
    """The board's time in ms if the protocol is `timed`, and otherwise a count of frames."""
    values: tuple[float, ...]


class Announcement(NamedTuple):
    """What a board says of itself."""

    firmware: str | None
    """None if it is not one that this version knows."""
    channels: int
    rate_hz: float | None
    scale: Channel
    refusal: str | None
    """Why this source cannot read it, and what can."""


class Decoder(ABC):
    """Joins a stream at any byte, skips junk, and keeps no more than a frame of it."""

    name: ClassVar[str]
    dtype: ClassVar[str] = "<i2"
    scale: ClassVar[Channel] = OLIMEX_SHIELD
    timed: ClassVar[bool] = False
    counter_period: ClassVar[int | None] = None
    """The count at which the stamp returns to 0."""
    checked: ClassVar[bool] = False
    """Frames have a checksum and a 32-bit counter, and the board announces itself every second."""
    announcement: Announcement | None = None
    sound_frames = 0
    """Frames of any type that passed their checksum."""

    @abstractmethod
    def feed(self, data: bytes) -> list[Reading]:
        """The readings that these bytes complete."""

    @abstractmethod
    def follows(self, before: Reading, after: Reading) -> bool:
        """Whether two readings look like neighbours from a running board."""

    def starts_whole(self, run: list[Reading]) -> bool:
        """Whether the first reading of a run came from a whole frame."""
        return True
