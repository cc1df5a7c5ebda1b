"""What every peer of `benchmarks.loop` does: a block goes from a source through two stages, and back to the source.

Each is run as `python FILE LAPS` and prints its laps' times in seconds. As in a rig, every block makes the first hop,
and only one that holds a beat goes on, as a short message.
"""

import struct
import time
from collections.abc import Iterator

CHANNELS, SAMPLES, RATE_HZ = 96, 4, 4096
PERIOD_S = SAMPLES / RATE_HZ
BLOCKS_PER_LAP = 50
WARM_LAPS = 10
BLOCK_BYTES, ORDER_BYTES = 2 * CHANNELS * SAMPLES, 200
STAMP = struct.Struct("<d")


def beats() -> Iterator[bool]:
    """Whether each block holds a beat, as it falls due."""
    due_s, number = time.perf_counter(), 0
    while True:
        number, due_s = number + 1, max(due_s + PERIOD_S, time.perf_counter())
        time.sleep(max(due_s - time.perf_counter(), 0))
        yield number % BLOCKS_PER_LAP == 0


def block(beat: bool) -> bytes:
    """It begins with the time now if it holds a beat, and else with 0."""
    return STAMP.pack(time.perf_counter() if beat else 0.0).ljust(BLOCK_BYTES)


def stamp(message: bytes) -> float:
    return STAMP.unpack_from(message)[0]


def report(laps_s: list[float]) -> None:
    print("laps", *laps_s[WARM_LAPS:], flush=True)
