"""Leaving the stimulator safe, however a script ends."""

import logging
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from cardioloop.client.answers import Stimulator
from cardioloop.client.errors import NotDisarmed
from cardioloop.client.waiting import POLL_S

log = logging.getLogger(__name__)
_ENDING_SIGNALS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)]


@contextmanager
def signals_as_exits() -> Iterator[None]:
    """By default, `kill` or a closed terminal ends Python without running any `finally`."""
    in_main = threading.current_thread() is threading.main_thread()
    taken = [number for number in _ENDING_SIGNALS if in_main and signal.getsignal(number) == signal.SIG_DFL]
    for number in taken:
        signal.signal(number, _exit)
    try:
        yield
    finally:
        for number in taken:
            signal.signal(number, signal.SIG_DFL)


@contextmanager
def signals_put_off() -> Iterator[None]:
    """Ctrl-C, or a signal to end, takes effect only once the block is over."""
    in_main = threading.current_thread() is threading.main_thread()
    taken = [number for number in (signal.SIGINT, *_ENDING_SIGNALS) if in_main and callable(signal.getsignal(number))]
    received: list[int] = []
    handlers = {number: signal.signal(number, lambda number, _: received.append(number)) for number in taken}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if received:
            signal.raise_signal(received[0])


def _exit(number: int, _: object) -> None:
    raise SystemExit(128 + number)


def insist_on_disarm(disarm: Callable[[], Stimulator], rig: str, patience_s: float) -> None:
    """Try until the stimulator says that it is disarmed. One Ctrl-C waits for that, and a second gives up."""
    deadline_s = time.monotonic() + patience_s
    interrupts: list[BaseException] = []
    troubles: list[str] = []
    disarmed = False
    while not disarmed and len(interrupts) < 2 and not (troubles and time.monotonic() >= deadline_s):
        try:
            if trouble := _attempt(disarm):
                if not troubles:
                    log.warning("Rig %r is not disarmed yet. Trying for %g s. %s", rig, patience_s, trouble)
                troubles.append(trouble)
                time.sleep(POLL_S)
            disarmed = not trouble
        except (KeyboardInterrupt, SystemExit) as interrupt:
            interrupts.append(interrupt)
    if not disarmed:
        message = " ".join([f"RIG {rig!r} MAY STILL BE PACING. Switch its stimulator off by hand.", *troubles[-1:]])
        log.critical(message)  # Even a script that catches every exception shows this.
        raise NotDisarmed(message)
    if interrupts:
        raise interrupts[0]


def _attempt(disarm: Callable[[], Stimulator]) -> str | None:
    """What went wrong, if anything did."""
    try:
        stimulator = disarm()
    except Exception as error:  # Whatever it is, the user must learn that the rig may be armed.
        return str(error) or repr(error)
    if stimulator["state"] == "disarmed":
        return None
    return stimulator["reason"] or f"The stimulator is {stimulator['state']}."
