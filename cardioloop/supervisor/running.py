"""The life of `cardioloop up`: check, start, tend, and stop in a safe order."""

import asyncio
import signal
import sys
import time
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from cardioloop.errors import UserError
from cardioloop.lab.briefing import Briefing, RigBrief
from cardioloop.lab.roster import Roster
from cardioloop.lab.services import RIG_SERVICES, SERVICES
from cardioloop.rig import Rig
from cardioloop.supervisor.checks import check_rig
from cardioloop.supervisor.child import Child
from cardioloop.supervisor.console import Console
from cardioloop.supervisor.crew import Crew, make_child, stop_in_order
from cardioloop.supervisor.ports import check_api_port
from cardioloop.supervisor.voice import Voice

TICK_S = 0.05


def run_rigs(paths: Sequence[Path], host: str, port: int, browser: bool, here: Collection[str] = SERVICES) -> None:
    """Run the services `here` of some rig files and folders until Ctrl-C or SIGTERM. Call it from the main thread."""
    with _stop_requests() as stop_requested, asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
        port = check_api_port(host, port) if "api" in here else 0
        console = Console(host, port) if "api" in here else None
        runner.run(Supervisor(paths, here, host, port, console).run(browser, stop_requested))


class Supervisor:
    """The roster's keeper. Slow work goes to threads, so that one rig's start or stop delays no other's restart."""

    def __init__(
        self, paths: Sequence[Path], here: Collection[str], host: str, port: int, console: Console | None
    ) -> None:
        self._here, self._port, self._console = here, port, console
        self._folders = [path for path in paths if path.is_dir()]
        self._roster = Roster(paths, self, lambda notice: Voice(notice.rig).warn(notice.text))
        self._crews: dict[str, Crew] = {}
        self._api: dict[str, Child] = {}
        if console:
            self._api["api"] = make_child(Voice(None, "api"), "--host", host, "--port", str(port))
        self._answered = False

    async def run(self, browser: bool, stop_requested: Callable[[], bool]) -> None:
        tasks: list[asyncio.Task[None]] = []
        try:
            await self._roster.begin()
            self._brief_api()
            for folder in self._folders:
                Voice().say(f"Following the rig files in {folder.resolve()}")
            if not (self._roster.rigs or self._roster.notices):
                Voice().say("There are none yet. Write one with: cardioloop init langendorff > FOLDER/bench.toml")
            tasks += map(asyncio.create_task, (self._roster.follow(self._brief_api), self._show_console(browser)))
            while not stop_requested():
                self._tend()
                for task in filter(asyncio.Task.done, tasks):
                    task.result()
                await asyncio.sleep(TICK_S)
        except BaseException:
            await self._stop_all(tasks, asked=False)
            raise
        await self._stop_all(tasks, asked=True)

    async def check(self, rig: Rig, others: Sequence[Rig]) -> None:
        await asyncio.to_thread(check_rig, rig, others, Voice(rig.name).warn, self._here)

    async def start(self, rig: Rig) -> None:
        crew = Crew(rig, self._here, self._port)
        for other in self._crews.values() if "broker" in self._here else ():
            if other.address.host == crew.address.host and set(other.address.ports) & set(crew.address.ports):
                await crew.aclose()
                raise UserError(
                    f"{rig.path}: its bus overlaps that of {other.rig.name}. Set [bus] port 3 or more apart."
                )
        self._crews[rig.name] = crew
        told = [f"bus {crew.address}"]
        told += [f"recordings in {rig.recordings}"] if "record" in self._here else []
        told += [f"further sources: {', '.join(rig.sources)}"] if rig.sources else []
        if not crew.children.keys() >= set(RIG_SERVICES):
            told.append(f"running here: {', '.join([*crew.children, *self._api])}")
        Voice(rig.name).say(f"{rig.name}: {', '.join(told)}")

    async def stop(self, rig: Rig) -> None:
        async with self._crews.pop(rig.name) as crew:
            await asyncio.to_thread(stop_in_order, [crew.children], lambda: self._finish_recordings([rig]))
            crew.relay()
        Voice(rig.name).say(f"{rig.name}: stopped.")

    async def doing(self, rig: Rig) -> list[str] | None:
        return await self._crews[rig.name].doing()

    def _tend(self) -> None:
        for crew in self._crews.values():
            try:
                crew.tend()
            except UserError as refusal:
                if not self._roster.give_up(crew.rig, str(refusal)):
                    raise
        for api in self._api.values():
            api.tend(time.monotonic())

    def _brief_api(self) -> None:
        for api in self._api.values():
            rigs = [RigBrief.of(rig, self._crews[rig.name].address) for rig in self._roster.rigs]
            api.brief(Briefing(rigs, self._roster.notices).encode())

    async def _show_console(self, browser: bool) -> None:
        if self._console is None:
            Voice().say("Running without a console.  (Ctrl-C stops)")
            return
        while not await asyncio.to_thread(self._console.answers):
            await asyncio.sleep(TICK_S)
        self._answered = True
        Voice().say(f"Console: {self._console.url}  (Ctrl-C stops)")
        if browser:
            self._console.open_in_browser()

    async def _stop_all(self, tasks: Sequence[asyncio.Task[None]], asked: bool) -> None:
        def finish() -> None:
            if asked:
                Voice().say("Stopping.")
                self._finish_recordings([crew.rig for crew in crews])

        for task in tasks:
            task.cancel()
        crews = list(self._crews.values())
        stop_in_order([*(crew.children for crew in crews), self._api], finish)
        for crew in crews:
            crew.relay()
            await crew.aclose()
        for api in self._api.values() if asked else ():
            api.relay()

    def _finish_recordings(self, rigs: Sequence[Rig]) -> None:
        """A recorder on another computer is left to go on."""
        if self._console and self._answered and self._api["api"].running and "record" in self._here:
            for rig in rigs:
                self._console.finish_recording(rig.name, Voice(rig.name).say)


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
