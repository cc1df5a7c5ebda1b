"""The life of a service's process: arguments, logging, signals and exit status."""

import argparse
import asyncio
import gc
import logging
import os
import selectors
import signal
import sys
from collections.abc import Callable, Coroutine
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from cardioloop import logs, wire
from cardioloop.access import folder
from cardioloop.bus.node import Node
from cardioloop.errors import UserError
from cardioloop.lab.briefing import Briefing, RigBrief
from cardioloop.lab.health_file import keep_health_file
from cardioloop.lab.services import OF_EACH_SOURCE
from cardioloop.lifeline import watch_supervisor
from cardioloop.scheduling import ask_for_short_turns
from cardioloop.timers import sharpen_waits

if TYPE_CHECKING:
    from cardioloop.rig import Rig

log = logging.getLogger(__name__)
Work = Coroutine[Any, Any, None]
Known = TypeVar("Known")
LOOP = ("acquire", "analyze", "stimulate", "gate")
FURTHER_NICENESS = 5
"""When cores are short, a further source's processes give way to the loop's."""


def run_service(name: str, serve: Callable[["Rig", Node], Work]) -> None:
    """The `main` of a rig's service. `serve` runs until it is cancelled."""
    _run(name, serve, _whole_rig)


def run_light_service(name: str, serve: Callable[[RigBrief, Node], Work]) -> None:
    """The same for one that handles no samples. Under a supervisor it never loads the rig file."""
    _run(name, serve, lambda brief, _: brief)


def _whole_rig(brief: RigBrief, source: str) -> "Rig":
    rig = brief.load()
    if source != wire.MAIN:
        rig.further(source)
    return rig


def _read_rig_file(path: Path) -> RigBrief:
    from cardioloop.rig import load_rig

    rig = load_rig(path)
    return RigBrief.of(rig, rig.address)


def _run(name: str, serve: Callable[[Known, Node], Work], learn: Callable[[RigBrief, str], Known]) -> None:
    parser = make_parser(name)
    parser.add_argument("rig", type=Path, metavar="RIG.toml")
    parser.add_argument("--bus", metavar="HOST:PORT", help="the broker, if not where the rig file puts it")
    parser.add_argument("--health-file", type=Path, metavar="FILE", help="keep it fresh for `-m cardioloop.probe`")
    parser.set_defaults(source=wire.MAIN)
    if name in OF_EACH_SOURCE:
        parser.add_argument("--source", metavar="NAME", default=wire.MAIN, help="work for a further source of the rig")
    args = parse_arguments(parser)
    name = wire.service_of(name, args.source)
    if args.source != wire.MAIN and sys.platform != "win32":
        os.nice(FURTHER_NICENESS)
    briefings: asyncio.Queue[bytes] = asyncio.Queue()

    async def work() -> None:
        brief = Briefing.decode(await briefings.get()).rigs[0] if args.briefed else _read_rig_file(args.rig)
        logs.SPEAKER.rig = brief.name
        rig = learn(brief, args.source)
        async with Node(brief.name, name, brief.address.moved_to(args.bus) if args.bus else brief.address) as node:
            if args.health_file:
                keep_health_file(node, args.health_file)
            if name in LOOP:  # Only now, or ZeroMQ's threads would inherit it.
                ask_for_short_turns()
                gc.freeze()  # A collection that went through every module would hold the loop up.
            log.info("Started, on the bus at %s.", node.address)
            await serve(rig, node)

    run_process(f"{args.rig.stem} {name}", work, args.supervised, briefings)


def make_parser(name: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog=f"python -m cardioloop_{name}")
    parser.add_argument("--credentials", metavar="DIR", help=f"the credentials folder, or set {folder.VARIABLE}")
    parser.add_argument("--log-format", choices=logs.FORMATS, help=f"text by default, or set {logs.VARIABLE}")
    parser.add_argument("--verbose", action="store_true", help="log more than warnings")
    parser.add_argument("--supervised", action="store_true", help="stop when standard input closes")
    parser.add_argument("--briefed", action="store_true", help="with --supervised: the rigs come on standard input")
    return parser


def parse_arguments(parser: argparse.ArgumentParser) -> argparse.Namespace:
    """And put into force those that every service has."""
    args = parser.parse_args()
    if args.briefed and not args.supervised:
        parser.error("--briefed needs --supervised")
    for variable, value in ((folder.VARIABLE, args.credentials), (logs.VARIABLE, args.log_format)):
        if value:
            os.environ[variable] = value
    logging.getLogger().setLevel(logging.INFO if args.verbose else logging.WARNING)
    return args


def run_process(
    label: str, work: Callable[[], Work], supervised: bool, briefings: asyncio.Queue[bytes] | None = None
) -> None:
    """Exit with 0 when told to stop, 2 on a user's mistake, and 1 on a fault anywhere in the process.

    `label` ends with the service's name. The supervisor's lines go to `briefings`.
    """
    logs.start_logging(label.rpartition(" ")[2], "" if supervised else label)  # The supervisor labels each line.
    sharpen_waits()
    try:
        logs.check_format()
        # ZeroMQ's descriptors need the selector loop, which is not the default on Windows.
        # epoll rounds a wait up to a millisecond, which may be a whole block. select does not, but suits few sockets.
        selector = selectors.SelectSelector if label.endswith(" acquire") else selectors.DefaultSelector
        with asyncio.Runner(loop_factory=lambda: asyncio.SelectorEventLoop(selector())) as runner:
            runner.run(_until_stopped(work, supervised, briefings))
    except UserError as error:
        if logs.wants_json():
            log.error("%s", error)
        else:
            print(logs.as_text(str(error)), file=sys.stderr)
        sys.exit(2)


async def _until_stopped(work: Callable[[], Work], supervised: bool, briefings: asyncio.Queue[bytes] | None) -> None:
    loop = asyncio.get_running_loop()
    task = asyncio.create_task(work())
    faults: list[BaseException] = []

    def cancel() -> None:
        if not task.cancelling():  # A second signal must not cut the clean-up short.
            task.cancel()

    def stop(*_: object) -> None:
        with suppress(RuntimeError):  # The loop has closed already.
            loop.call_soon_threadsafe(cancel)

    def hear(line: bytes) -> None:
        if briefings is not None:
            with suppress(RuntimeError):
                loop.call_soon_threadsafe(briefings.put_nowait, line)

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
        watch_supervisor(stop, hear)
    with suppress(asyncio.CancelledError):
        await task
    if faults:
        raise faults[0]
