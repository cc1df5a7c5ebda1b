"""Asking the operating system to run the loop's services as soon as they wake."""

import ctypes
import os
import platform
import struct
import sys

SLICE_NS = 400_000
_SCHED_SETATTR = {"x86_64": 314, "aarch64": 274}
"""The system call's number, since neither Python nor most C libraries have a function for it."""


def ask_for_short_turns() -> None:
    """From Linux 6.12, a thread with a short time slice interrupts one with a longer, such as the API's or a browser's.

    It needs no privilege and gives no greater share of the processor. Anywhere else it changes nothing.
    """
    if sys.platform == "linux" and sys.maxsize > 2**32 and os.sched_getscheduler(0) == os.SCHED_OTHER:
        if number := _SCHED_SETATTR.get(platform.machine()):
            niceness = os.getpriority(os.PRIO_PROCESS, 0)
            attributes = struct.pack("=IIQiIQQQ", 48, os.SCHED_OTHER, 0, niceness, 0, SLICE_NS, 0, 0)
            ctypes.CDLL(None).syscall(ctypes.c_long(number), ctypes.c_long(0), attributes, ctypes.c_long(0))
