"""Hands freed memory back to the system."""

import asyncio
import ctypes
import sys

EVERY_S = 30.0


async def keep_trimmed() -> None:
    """A backlog of messages leaves holes all over the heap, which glibc would keep for good. Others give them back."""
    trim = getattr(ctypes.CDLL(None), "malloc_trim", None) if sys.platform == "linux" else None
    while trim:
        await asyncio.sleep(EVERY_S)
        await asyncio.to_thread(trim, ctypes.c_size_t(0))
