"""The stimulator's frames. Times are the board's own, in µs, and wrap at 32 bits. See docs/boards/stimulator.md."""

import struct
from enum import IntEnum
from typing import NamedTuple

from cardioloop.boards.frames import Frame

BAUD = 115_200
TURN_US = 1 << 32
TRAIN_ROOM = 8
WAVE_RATE_HZ, WAVE_ROOM, WAVE_PIECE = 2000, 512, 47


class Order(IntEnum):
    STOP = 0x20
    ARM = 0x21
    RENEW = 0x22
    CLEAR = 0x23
    TRAIN = 0x24
    GATING = 0x25
    GATE = 0x26
    WAVE = 0x27


class Lease(IntEnum):
    STOPPED = 0
    LIVE = 1
    EXPIRED = 2
    ORDER_LOST = 3
    PAST_LIMIT = 4
    QUEUE_FULL = 5


class Status(NamedTuple):
    time_us: int
    last_order: int
    lease: int
    train_room: int
    wave_held: int


class BoardLimits(NamedTuple):
    full_scale_ua: int
    max_amplitude_ua: int
    min_width_us: int
    max_width_us: int
    max_gap_us: int
    max_charge_nc: int
    min_interval_us: int


class Played(NamedTuple):
    time_us: int
    amplitude_ua: int
    width_us: int
    gap_us: int
    biphasic: int


class Gated(NamedTuple):
    time_us: int
    trigger_us: int
    width_us: int
    """0 if the pulse was dropped."""


Report = Status | BoardLimits | Played | Gated
_ORDERS = {Order.ARM: "II", Order.RENEW: "I", Order.TRAIN: "IIIIhHHB", Order.GATING: "B", Order.GATE: "IIII"}
_REPORTS: dict[int, tuple[type[Report], str]] = {
    0x28: (Status, "<IBBBH"),
    0x29: (BoardLimits, "<HHHHHII"),
    0x2A: (Played, "<IhHHB"),
    0x2B: (Gated, "<III"),
}


def encode(order: Order, number: int, *fields: int) -> bytes:
    layout = "B" * len(fields) if order is Order.WAVE else _ORDERS.get(order, "")
    wrapped = [field % TURN_US if code == "I" else field for code, field in zip(layout, fields, strict=True)]
    return bytes(Frame(order, struct.pack(f"<B{layout}", number % 256, *wrapped)))


def decode(frame: Frame) -> Report | None:
    """None for any other frame."""
    if frame.type not in _REPORTS:
        return None
    kind, layout = _REPORTS[frame.type]
    return kind(*struct.unpack(layout, frame.payload)) if len(frame.payload) == struct.calcsize(layout) else None


def nearest_us(wrapped_us: int, near_us: int) -> int:
    """The time on an unending clock that a 32-bit time stands for."""
    return near_us + (wrapped_us - near_us + TURN_US // 2) % TURN_US - TURN_US // 2
