"""A rig disarms itself and blanks its numbers when its computer stalls, as it must. That is no fault of the code.

So a test that fails while the machine is seen to stall is run again, and the summary lists it. No other test is.
"""

import threading
import time

import pytest

TICK_S = 0.02
STALL_S = 0.15


class MachineStalled(Exception):
    pass


class Stopwatch(threading.Thread):
    def __init__(self):
        super().__init__(daemon=True)
        self._ticked_s = time.monotonic()
        self._longest_s = 0.0

    def run(self):
        while True:
            time.sleep(TICK_S)
            self._longest_s, self._ticked_s = self.longest_stall_s(), time.monotonic()

    def reset(self):
        self._longest_s = 0.0

    def longest_stall_s(self):
        return max(self._longest_s, time.monotonic() - self._ticked_s)


STOPWATCH = Stopwatch()


def pytest_configure():
    STOPWATCH.start()


def pytest_runtest_logstart():
    STOPWATCH.reset()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item):
    try:
        return (yield)
    except Exception as error:
        if (stall_s := STOPWATCH.longest_stall_s()) > STALL_S and not item.get_closest_marker("xfail"):
            raise MachineStalled(f"for {stall_s:.2f} s during a test that failed: {error!r}") from error
        raise
