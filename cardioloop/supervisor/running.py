"""The life of `cardioloop up`: check, start, tend, and stop in a safe order."""

import signal
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

from cardioloop.bus.address import BusAddress
from cardioloop.rig import Rig, load_rig
from cardioloop.supervisor.checks import check_rigs
from cardioloop.supervisor.child import Child, stop_together
from cardioloop.supervisor.console import Console
from cardioloop.supervisor.ports import check_api_port, claim_buses

RIG_SERVICES = ("broker", "acquire", "analyze", "stimulate", "gate", "record")
OUTPUTS = ("stimulate", "gate")
STOP_ORDER = (OUTPUTS, ("record",), ("acquire", "analyze", "api"), ("broker",))
"""Pulses end first. The recorder may still need samples from acquire, and everything needs the broker."""
TICK_S = 0.05

Children = Mapping[str, Sequence[Child]]


def run_rigs(paths: Sequence[Path], host: str, port: int, browser: bool) -> None:
    """Run until Ctrl-C or SIGTERM. Call it from the main thread."""
    with _stop_requests() as stop_requested, ExitStack() as cleanup:
        rigs = [load_rig(path) for path in paths]
        check_rigs(rigs, _say)
        port = check_api_port(host, port)
        buses = claim_buses(rigs, port, cleanup)
        console = cleanup.enter_context(closing(Console(host, port)))
        children = _children(rigs, buses, host, port)
        for stage in reversed(STOP_ORDER):
            cleanup.callback(stop_together, [child for service in stage for child in children[service]])

        for rig in rigs:
            _say(f"{rig.name}: bus {buses[rig.name]}, recordings in {rig.recordings}")
        answered = _tend(children, console, browser, stop_requested)

        stop_together(child for service in OUTPUTS for child in children[service])
        _say("Stopping.")
        if answered and children["api"][0].running:
            for rig in rigs:
                console.finish_recording(rig.name, _say)
    for group in children.values():
        for child in group:
            child.relay()


def _children(rigs: Sequence[Rig], buses: Mapping[str, BusAddress], host: str, port: int) -> Children:
    def child(label: str, service: str, served: Sequence[Rig], *options: str) -> Child:
        files = [str(rig.path) for rig in served]
        addresses = [word for rig in served for word in ("--bus", str(buses[rig.name]))]
        # -P keeps a folder called cardioloop in the working directory from shadowing the package.
        python = [sys.executable, "-P", "-m", f"cardioloop_{service}"]
        return Child(label, [*python, *files, *addresses, *options, "--supervised"], _say)

    children = {service: [child(f"{rig.name}/{service}", service, [rig]) for rig in rigs] for service in RIG_SERVICES}
    return {**children, "api": [child("api", "api", rigs, "--host", host, "--port", str(port))]}


def _tend(children: Children, console: Console, browser: bool, stop_requested: Callable[[], bool]) -> bool:
    """Keep every child running until a stop is requested, and tell whether the API ever answered."""
    answered = False
    while not stop_requested():
        for group in children.values():
            for child in group:
                child.tend(time.monotonic())
        if not answered and (answered := console.answers()):
            _say(f"Console: {console.url}  (Ctrl-C stops)")
            if browser:
                console.open_in_browser()
        time.sleep(TICK_S)
    return answered


@contextmanager
def _stop_requests() -> Iterator[Callable[[], bool]]:
    """Signals only leave a note, so that a second Ctrl-C cannot cut the orderly stop short."""
    received: list[int] = []
    numbers = [signal.SIGINT, signal.SIGTERM]
    if sys.platform == "win32":
        numbers.append(signal.SIGBREAK)
    elif signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # nohup
        numbers.append(signal.SIGHUP)
    before = {number: signal.signal(number, lambda number, _: received.append(number)) for number in numbers}
    try:
        yield lambda: bool(received)
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _say(line: str) -> None:
    """A closed terminal, or one that lacks a character, must not end an experiment."""
    encoding = sys.stdout.encoding or "utf-8"
    with suppress(OSError):
        print(line.encode(encoding, "backslashreplace").decode(encoding), flush=True)
