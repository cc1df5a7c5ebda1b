"""The life of a service's process: arguments, logging, signals and exit status."""

import argparse
import asyncio
import logging
import signal
import sys
from collections.abc import Callable, Coroutine
from contextlib import suppress
from pathlib import Path
from typing import Any

from cardioloop.bus.address import BusAddress
from cardioloop.bus.node import Node
from cardioloop.errors import UserError
from cardioloop.lifeline import watch_supervisor
from cardioloop.rig import Rig, load_rig

log = logging.getLogger(__name__)
Work = Coroutine[Any, Any, None]


def run_service(name: str, serve: Callable[[Rig, Node], Work]) -> None:
    """The `main` of a rig's service. `serve` runs until it is cancelled."""
    parser = make_parser(name)
    parser.add_argument("rig", type=Path, metavar="RIG.toml")
    parser.add_argument("--bus", metavar="HOST:PORT", help="the broker, if not where the rig file puts it")
    parser.add_argument("--verbose", action="store_true", help="log more than warnings")
    args = parser.parse_args()

    async def work() -> None:
        rig = load_rig(args.rig)
        async with Node(rig.name, name, BusAddress.parse(args.bus) if args.bus else rig.address) as node:
            log.info("Started, on the bus at %s.", node.address)
            await serve(rig, node)

    logging.getLogger().setLevel(logging.INFO if args.verbose else logging.WARNING)
    run_process(f"{args.rig.stem} {name}", work, args.supervised)


def make_parser(name: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog=f"python -m cardioloop_{name}")
    parser.add_argument("--supervised", action="store_true", help="stop when standard input closes")
    return parser


def run_process(label: str, work: Callable[[], Work], supervised: bool) -> None:
    """Exit with 0 when told to stop, 2 on a user's mistake, and 1 on a fault anywhere in the process."""
    who = "" if supervised else f"{label.replace('%', '%%')}: "  # The supervisor puts the name on each line.
    logging.basicConfig(format=f"%(asctime)s {who}%(message)s", datefmt="%H:%M:%S")
    try:
        # ZeroMQ's descriptors need the selector loop, which is not the default on Windows.
        with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
            runner.run(_until_stopped(work, supervised))
    except UserError as error:
        print(error, file=sys.stderr)
        sys.exit(2)


async def _until_stopped(work: Callable[[], Work], supervised: bool) -> None:
    loop = asyncio.get_running_loop()
    task = asyncio.create_task(work())
    faults: list[BaseException] = []

    def cancel() -> None:
        if not task.cancelling():  # A second signal must not cut the clean-up short.
            task.cancel()

    def stop(*_: object) -> None:
        with suppress(RuntimeError):  # The loop has closed already.
            loop.call_soon_threadsafe(cancel)

    def fail(_: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
        """A service that has met a bug must not limp on. It stops, which is safe, and is started afresh."""
        error = context.get("exception")
        if isinstance(error, BaseException) and not isinstance(error, OSError) and "future" not in context:
            faults.append(error)
            cancel()
        else:
            loop.default_exception_handler(context)

    loop.set_exception_handler(fail)
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, stop)
    if supervised:
        watch_supervisor(stop)
    with suppress(asyncio.CancelledError):
        await task
    if faults:
        raise faults[0]
