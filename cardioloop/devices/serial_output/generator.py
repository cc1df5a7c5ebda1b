"""Streams a waveform to the board, whose timer plays it."""

import math
from collections.abc import Callable, Iterator
from itertools import count, islice

import numpy as np

from cardioloop.devices.serial_output.board import connected
from cardioloop.devices.serial_output.frames import WAVE_PIECE, WAVE_RATE_HZ, WAVE_ROOM, Order, Status
from cardioloop.devices.serial_output.shapes import Waveform
from cardioloop.errors import UserError

_STRETCH = 256


def levels(waveform: Waveform, amplitude: float, duration_s: float | None) -> Iterator[int]:
    """One from 0 to 255 for each tick of the board, about the middle of that range."""
    if not 0 <= amplitude <= 1:
        raise UserError(f"--amplitude is a fraction of the pin's range, from 0 to 1, and not {amplitude:g}.")
    if duration_s is not None and not 1 / WAVE_RATE_HZ <= duration_s <= 1e9:
        raise UserError(f"--duration cannot be {duration_s:g} s. Give a time above 0, or leave it out to play on.")

    def endless() -> Iterator[int]:
        for first in count(0, _STRETCH):
            values = np.clip(waveform((first + np.arange(_STRETCH)) / WAVE_RATE_HZ), -1, 1)
            yield from np.rint(127.5 + 127.5 * amplitude * values).astype(int).tolist()

    return islice(endless(), None if duration_s is None else math.floor(duration_s * WAVE_RATE_HZ + 0.5))


async def play(port: str, source: Iterator[int], tell: Callable[[str], None]) -> None:
    """Keep the board's buffer full until the last level has been played."""
    async with connected(port) as board:
        tell(f"Playing on pin 11 of the board on {port}. Ctrl-C stops it.")
        begun, piece = False, list(islice(source, WAVE_PIECE))
        while True:
            statuses = [report for report in await board.read() if isinstance(report, Status)]
            if not statuses:
                continue
            held, settled = statuses[-1].wave_held, board.obeyed == board.sent
            if settled and not held:
                if not piece:
                    return
                if begun:
                    tell("The computer fell behind, and the waveform has a gap.")
            # Orders still on their way will take room too.
            for _ in range((WAVE_ROOM - held) // WAVE_PIECE - (board.sent - board.obeyed)):
                if piece:
                    board.send(Order.WAVE, *piece)
                    begun, piece = True, list(islice(source, WAVE_PIECE))
            if not settled and not held:
                board.send(Order.WAVE)  # Were the last order lost, the board would never be seen to catch up.
