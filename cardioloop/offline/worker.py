"""An Executor of one process, so that a process that dies takes only its own file with it."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future, ProcessPoolExecutor
from contextlib import suppress
from ctypes import c_double
from typing import Any

_share = c_double()
"""In a worker, this is memory that its parent reads."""


def report_progress(share: float) -> None:
    """Outside a LocalWorker, nobody hears it."""
    _share.value = share


class LocalWorker(ProcessPoolExecutor):
    """Its process is deaf to Ctrl-C. It ends at once on a shutdown that cancels, or when its parent dies."""

    def __init__(self) -> None:
        context = multiprocessing.get_context("spawn")
        self.share = context.RawValue(c_double)
        self._far_end, self._lifeline = context.Pipe(duplex=False)
        super().__init__(1, context, _begin, (self.share, self._far_end))

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        self.share.value = 0.0
        if sys.platform == "win32":
            return super().submit(fn, *args, **kwargs)
        # The process inherits the mask, so that Ctrl-C cannot break into its imports.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        try:
            return super().submit(fn, *args, **kwargs)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        if cancel_futures:
            self._lifeline.close()
        super().shutdown(wait=True, cancel_futures=cancel_futures)
        self._lifeline.close()
        self._far_end.close()


def _begin(share: c_double, lifeline: Any) -> None:
    global _share
    _share = share
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with, args=(lifeline,), daemon=True).start()


def _end_with(lifeline: Any) -> None:
    with suppress(EOFError, OSError):
        lifeline.recv_bytes()
    os._exit(1)
