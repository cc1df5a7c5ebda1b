"""How a supervised service learns that it should stop: its standard input, a pipe from the supervisor, ends.

The operating system closes the pipe however the supervisor dies, so this works after SIGKILL and on Windows.
"""

import os
import threading
import time
from collections.abc import Callable
from contextlib import suppress

GRACE_S = 5.0
"""How long a service has for a clean stop."""


def watch_supervisor(stop: Callable[[], None], hear: Callable[[bytes], None] = lambda _: None) -> None:
    """When the pipe ends, call `stop` from another thread, and end the process if it still runs after `GRACE_S`.

    Until then, `hear` gets each line that the supervisor sends.
    """
    # On Windows a read that waits on standard input blocks the loading of DLLs, so the pipe is moved aside.
    pipe = os.dup(0)
    nothing = os.open(os.devnull, os.O_RDONLY)
    os.dup2(nothing, 0)
    os.close(nothing)
    threading.Thread(target=_watch, args=(pipe, stop, hear), name="lifeline", daemon=True).start()


def _watch(pipe: int, stop: Callable[[], None], hear: Callable[[bytes], None]) -> None:
    unfinished = b""
    with suppress(OSError):
        while more := os.read(pipe, 1 << 16):
            *lines, unfinished = (unfinished + more).split(b"\n")
            for line in lines:
                hear(line)
    try:
        # In a thread of its own, so that a stop that hangs or raises cannot keep the process alive.
        threading.Thread(target=stop, name="lifeline-stop", daemon=True).start()
    finally:
        time.sleep(GRACE_S)
        os._exit(1)
