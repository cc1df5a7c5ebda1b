"""One service's process: started, restarted when it dies, and stopped."""

import os
import subprocess
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from queue import SimpleQueue
from typing import IO

from cardioloop.errors import UserError
from cardioloop.lifeline import GRACE_S
from cardioloop.logs import read_json

USER_ERROR_STATUS = 2
START_UP_S = 60.0
"""A refusal after this long is not allowed to end the rig, since an experiment may be under way."""
STEADY_S = 10.0
"""A process that lived this long starts the back-off afresh."""
HOLD_S = 1.0
"""Output waits this long, so that a mistake which every service reports is shown once."""

# A BLAS pool in each of seven processes would spin on the cores that the loop needs.
_ENVIRONMENT = {
    "MKL_NUM_THREADS": "1",
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "VECLIB_MAXIMUM_THREADS": "1",
    "PYDANTIC_DISABLE_PLUGINS": "1",  # Looking for them reads the metadata of every installed package.
    "PYTHONIOENCODING": "utf-8",
    "PYTHONUNBUFFERED": "1",
}


def restart_delay_s(quick_deaths: int) -> float:
    """At once after the first two deaths in a row, then doubling from 0.5 s to 8 s."""
    return 0.0 if quick_deaths <= 2 else 0.5 * 2.0 ** min(quick_deaths - 3, 4)


class Child:
    """A command that is kept running. Its standard input is the lifeline: closing it asks for a clean stop."""

    def __init__(
        self, label: str, command: Sequence[str], say: Callable[[str], None], echo: Callable[[str], None] | None = None
    ) -> None:
        """`say` is told of its deaths. Its own output goes to `echo`, or else to `say` under its label."""
        self.label = label
        self.essential = True
        """Whether its refusal to start ends the rig. If not, it is started again like any that dies."""
        self._echo = echo or (lambda line: say(f"{label}: {line}"))
        self._briefing: bytes | None = None
        self._input: SimpleQueue[bytes | None] | None = None
        self._command = command
        self._say = say
        self._process: subprocess.Popen[bytes] | None = None
        self._reader: threading.Thread | None = None
        self._output: deque[tuple[float, str]] = deque(maxlen=1000)
        self._last_line = "It gave no reason."
        self._starts = 0
        self._quick_deaths = 0
        self._started_s = 0.0
        self._due_s = 0.0

    @property
    def running(self) -> bool:
        return self._process is not None and self._process.poll() is None

    def tend(self, now_s: float) -> None:
        """Start the process if that is due, and pass on its output. A refusal of its first start is a UserError."""
        if self._process and (status := self._process.poll()) is not None:
            self._note_death(status, now_s)
        if self._process is None and now_s >= self._due_s:
            self._start(now_s)
        self.relay(before_s=now_s - HOLD_S)

    def brief(self, line: bytes) -> None:
        """Send a line to the process, and to each that follows it."""
        if line != self._briefing:
            self._briefing = line
            if self._input:
                self._input.put(line)

    def relay(self, before_s: float = float("inf")) -> None:
        while self._output and self._output[0][0] <= before_s:
            self._last_line = self._output.popleft()[1]
            self._echo(self._last_line)

    def ask_to_stop(self) -> None:
        if self._input:
            self._input.put(None)
            self._input = None

    def wait_or_kill(self, deadline_s: float) -> None:
        if self._process is None:
            return
        try:
            self._process.wait(max(0.0, deadline_s - time.monotonic()))
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()
            self._say(f"{self.label} did not stop in time, and was killed.")
        self._release()

    def _start(self, now_s: float) -> None:
        self._starts += 1
        self._started_s = now_s
        try:
            self._process = _spawn(self._command)
        except OSError as error:
            if self._starts == 1:
                raise UserError(f"Cannot start {self.label}: {error}") from error
            self._back_off(f"could not be started ({error})", now_s)
            return
        self._reader = threading.Thread(target=self._read, args=(self._process.stdout,), daemon=True)
        self._reader.start()
        self._input = SimpleQueue()
        if self._briefing:
            self._input.put(self._briefing)
        threading.Thread(target=_write, args=(self._process.stdin, self._input), daemon=True).start()

    def _read(self, pipe: IO[bytes]) -> None:
        """Always drain the pipe, so that a stalled terminal never blocks a service."""
        with pipe:
            for line in pipe:
                self._output.append((time.monotonic(), line.decode(errors="replace").rstrip()))

    def _release(self) -> None:
        self.ask_to_stop()
        if self._reader:
            self._reader.join(timeout=1.0)
        self._process = self._reader = None

    def _note_death(self, status: int, now_s: float) -> None:
        self._release()
        starting = self._starts == 1 and now_s - self._started_s < START_UP_S
        if status == USER_ERROR_STATUS and starting and self.essential:
            lines = [line for _, line in list(self._output)] or [self._last_line]
            self._output.clear()
            message = "\n".join(str((read_json(line) or {}).get("message", line)) for line in lines)
            raise UserError(f"{self.label}: {message}")
        self.relay()
        self._back_off(f"ended with status {status}" if status >= 0 else f"was ended by signal {-status}", now_s)

    def _back_off(self, cause: str, now_s: float) -> None:
        self._quick_deaths = self._quick_deaths + 1 if now_s - self._started_s < STEADY_S else 1
        delay_s = restart_delay_s(self._quick_deaths)
        self._due_s = now_s + delay_s
        self._say(f"{self.label} {cause}. Restarting it {f'in {delay_s:g} s' if delay_s else 'now'}.")


def stop_together(children: Iterable[Child], within_s: float = GRACE_S + 1) -> None:
    """Ask them all to stop, and kill any that has not in time."""
    stopping = list(children)
    for child in stopping:
        child.ask_to_stop()
    deadline_s = time.monotonic() + within_s
    for child in stopping:
        child.wait_or_kill(deadline_s)


def _write(pipe: IO[bytes], lines: SimpleQueue[bytes | None]) -> None:
    """From a thread, so that a frozen service with a full pipe never blocks the supervisor."""
    with suppress(OSError), pipe:
        while (line := lines.get()) is not None:
            pipe.write(line + b"\n")
            pipe.flush()


def _spawn(command: Sequence[str]) -> subprocess.Popen[bytes]:
    """In a process group of its own, so that Ctrl-C reaches only the supervisor, which knows the safe order."""
    if sys.platform == "win32":
        # Ctrl-Break and the closing of the window end every process on a console, whatever its group.
        flags, group = subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW, None
    else:
        flags, group = 0, 0
    return subprocess.Popen(
        command,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        env={**os.environ, **_ENVIRONMENT},
        creationflags=flags,
        process_group=group,
    )
