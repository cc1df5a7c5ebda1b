"""Keeps the rigs that run in step with their files. No change to a file ever interrupts a rig at work."""

import asyncio
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Protocol

from cardioloop.errors import UserError
from cardioloop.lab.briefing import Notice
from cardioloop.lab.folders import RigFile, RigFolders
from cardioloop.rig import Rig, load_rig

LOOK_S = 0.5
_RETRY = "Then save the rig file again."


class Keeper(Protocol):
    """What runs rigs, or watches them."""

    async def check(self, rig: Rig, others: Sequence[Rig]) -> None:
        """Raise UserError if it cannot run beside the others."""

    async def start(self, rig: Rig) -> None: ...

    async def stop(self, rig: Rig) -> None: ...

    async def doing(self, rig: Rig) -> list[str] | None:
        """As `Activity.doing`."""


class Roster:
    """Named files are read once, and a mistake in one is a UserError. Folders are followed."""

    def __init__(self, paths: Sequence[Path], keeper: Keeper, tell: Callable[[Notice], None]) -> None:
        self._folders = RigFolders([path for path in paths if path.is_dir()])
        self._named = [load_rig(path) for path in paths if not path.is_dir()]
        self._keeper, self._tell = keeper, tell
        self._followed: dict[Path, Rig] = {}
        self._refused: dict[RigFile, str] = {}
        self._checked: set[RigFile] = set()
        self._failing: dict[Path, str] = {}
        self._failed: dict[RigFile, str] = {}
        self.notices: list[Notice] = []

    @property
    def rigs(self) -> list[Rig]:
        return [*self._named, *(rig for _, rig in sorted(self._followed.items()))]

    async def begin(self) -> None:
        for count, rig in enumerate(self._named):
            await self._keeper.check(rig, self._named[:count])
        for rig in sorted(self._named, key=lambda rig: rig.bus.port is None):  # A stated port has the first claim.
            await self._keeper.start(rig)
        await self.update()

    async def follow(self, updated: Callable[[], None]) -> None:
        while self._folders.folders:
            await asyncio.sleep(LOOK_S)
            await self.update()
            updated()

    def give_up(self, rig: Rig, reason: str) -> bool:
        """Have a rig that one of its services refused stopped, until its file is saved again. False for a named one."""
        paths = [path for path, followed in self._followed.items() if followed is rig]
        self._failing |= dict.fromkeys(paths, reason)
        return bool(paths)

    async def update(self) -> None:
        files = await asyncio.to_thread(self._folders.look)
        self._refused = {file: reason for file, reason in self._refused.items() if file in files.values()}
        self._failed = {file: reason for file, reason in self._failed.items() if file in files.values()}
        self._checked &= set(files.values())
        notices = [Notice(str(folder), None, text) for folder, text in self._folders.unreadable.items()]
        # Removals come first, since a renamed file needs the name, ports and device of its former self.
        for path in [*(self._followed.keys() - files.keys()), *files]:
            if text := await self._settle(path, files.get(path)):
                rig = self._followed.get(path)
                notices.append(Notice(str(path), rig.name if rig else None, text))
        for notice in notices:
            if notice not in self.notices:
                self._tell(notice)
        self.notices = notices

    async def _settle(self, path: Path, file: RigFile | None) -> str | None:
        """Bring one rig into line with its file, or say what stands in the way."""
        if reason := self._failing.pop(path, None):
            running = self._followed[path]
            await self._stop(path)
            if file and _same(running, file.rig):
                self._failed[file] = f"{reason} {_RETRY}"
        old = self._followed.get(path)
        if file is None:
            return await self._retire(path, "removed", "stops") if old else None
        if old and _same(old, file.rig):
            return None
        if file.rig and file not in self._refused and file not in self._failed:
            try:
                return await self._take_up(path, file, file.rig)
            except UserError as error:
                self._refused[file] = f"{error} {_RETRY}"
        mistake = file.mistake or self._failed.get(file) or self._refused[file]
        return f"{mistake} Meanwhile {old.name} goes on as it was." if old and path in self._followed else mistake

    async def _take_up(self, path: Path, file: RigFile, rig: Rig) -> str | None:
        if any(rig.path == named.path for named in self._named):
            return None
        old = self._followed.get(path)
        if file not in self._checked:
            await self._keeper.check(rig, [other for other in self.rigs if other is not old])
            self._checked.add(file)
        if old:
            notice = await self._retire(path, "changed", "takes up the change")
            if path in self._followed:
                return notice
        await self._keeper.start(rig)
        self._followed[path] = rig
        self._checked.clear()  # Whatever else is waiting has a new neighbour.
        return None

    async def _retire(self, path: Path, what: str, outcome: str) -> str | None:
        rig = self._followed[path]
        doing = await self._keeper.doing(rig)
        if doing:
            work = " and ".join(doing)
            return f"{path.name} was {what} while {rig.name} is {work}. It goes on as it was, and {outcome} afterwards."
        if doing is not None and self._folders.is_steady(path):
            await self._stop(path)
        return None

    async def _stop(self, path: Path) -> None:
        self._failing.pop(path, None)
        await self._keeper.stop(self._followed.pop(path))
        self._refused.clear()  # What it held may be what another file was refused for.


def _same(rig: Rig, other: Rig | None) -> bool:
    """Comments and layout make no difference."""
    return other is not None and replace(other, text=rig.text) == rig
