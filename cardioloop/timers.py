"""The system's clock and waits, which on Windows move in steps of 15.6 ms unless something is done about it."""

import sys
import time

COARSEST_TICK_S = 0.001
_POWER_THROTTLING, _SLOW_CORES, _IGNORE_TIMER_RESOLUTION = 4, 0x1, 0x4


def sharpen_waits() -> None:
    """Have this process woken to the millisecond, even though it shows no window. It holds until the process ends."""
    if sys.platform == "win32":
        import ctypes

        for policy in (_SLOW_CORES, _IGNORE_TIMER_RESOLUTION):  # Singly, since Windows 10 knows only the first.
            turned_off = (ctypes.c_ulong * 3)(1, policy, 0)  # The version, what is chosen, and which of it is on.
            ctypes.windll.kernel32.SetProcessInformation(
                ctypes.c_void_p(-1), _POWER_THROTTLING, turned_off, ctypes.sizeof(turned_off)
            )
        ctypes.windll.winmm.timeBeginPeriod(1)


def clock_trouble() -> str | None:
    """The cause and the cure, if `time.monotonic` is too coarse to tie one device's clock to another's."""
    if (tick_s := time.get_clock_info("monotonic").resolution) <= COARSEST_TICK_S:
        return None
    return f"This Python's clock moves in steps of {tick_s * 1e3:.3g} ms. On Windows, use Python 3.13 or later."
