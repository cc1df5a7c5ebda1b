"""Waiting on conditions."""

import asyncio
import socket
import time


def wait_for(condition, timeout_s=60.0, explain=lambda: ""):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline, f"still false after {timeout_s} s. {explain()}"
        time.sleep(0.02)
    return value


async def until(condition, timeout_s=30.0):
    async with asyncio.timeout(timeout_s):
        while not (value := condition()):
            await asyncio.sleep(0.005)
    return value


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]
