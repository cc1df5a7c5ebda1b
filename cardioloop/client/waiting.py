"""Waiting on a rig, through short outages of its API."""

import time
from collections.abc import Callable, Iterator
from typing import TypeVar

from cardioloop.bus.commands import Unavailable
from cardioloop.client.answers import Status
from cardioloop.errors import UserError

POLL_S = 0.05
_LEAST_REQUEST_S = 2.0
_TOLD = ("heart_rate_bpm", "rhythm", "vf", "healthy")

Answer = TypeVar("Answer")


def persist(request: Callable[[], Answer], patience_s: float) -> Answer:
    """Repeat a request while it goes unanswered. It must be one that does no harm if it arrives twice."""
    deadline_s = time.monotonic() + patience_s
    while True:
        try:
            return request()
        except Unavailable:
            if time.monotonic() >= deadline_s:
                raise
        time.sleep(POLL_S)


def wait_until(fetch: Callable[[float], Status], condition: Callable[[Status], object], timeout_s: float) -> Status:
    """`fetch` is told how long it may take, so that a frozen API does not hold back the time-out."""
    if not timeout_s >= 0:
        raise UserError(f"timeout_s is {timeout_s}. Give 0 or more seconds.")
    deadline_s = time.monotonic() + timeout_s
    while True:
        try:
            status = fetch(max(deadline_s - time.monotonic(), _LEAST_REQUEST_S))
        except Unavailable as error:
            last = str(error)
        else:
            if _holds(condition, status):
                return status
            last = _describe(status)
        if time.monotonic() >= deadline_s:
            raise TimeoutError(f"The condition was not met within {timeout_s:g} s. {last}")
        time.sleep(POLL_S)


def _holds(condition: Callable[[Status], object], status: Status) -> bool:
    """Any reading can be None for a moment, and a restarted API has none yet. That is no reason to end a script."""
    try:
        return bool(condition(status))
    except TypeError as error:
        if "NoneType" not in str(error):
            raise
    except KeyError:
        if status["readings"]:
            raise
    return False


def _describe(status: Status) -> str:
    values = ", ".join(f"{key} {status.get(key)}" for key in _TOLD)
    state = f"Rig {status['name']!r} had {values}, and its stimulator was {status['stimulator']['state']}."
    return " ".join([state, *status["alarms"]])


def statuses(fetch: Callable[[], Status], patience_s: float) -> Iterator[Status]:
    while True:
        yield persist(fetch, patience_s)
        time.sleep(POLL_S)


def progress(fetch: Callable[[], Status], patience_s: float, service: str = "api") -> Iterator[tuple[float, Status]]:
    """The stream time and the status, each time that the signal has moved on while `service` is up."""
    last_s, deadline_s = None, time.monotonic() + patience_s
    for status in statuses(fetch, patience_s):
        now_s = status["time_s"]
        if now_s is not None and now_s != last_s and status["services"][service]["state"] != "down":
            yield now_s, status
            last_s, deadline_s = now_s, time.monotonic() + patience_s
        elif time.monotonic() >= deadline_s:
            alarms = " ".join(status["alarms"]) or "Check its source."
            raise Unavailable(f"Rig {status['name']!r} has stood still for {patience_s:g} s. {alarms}")
