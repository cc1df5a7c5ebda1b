"""A rig's alarm limits, which outlast a restart of the API."""

import asyncio
import logging
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from pydantic import BaseModel, ValidationError

from cardioloop import disk
from cardioloop.alarms import READINGS, AlarmJudge, Limit, LimitChange, watchable
from cardioloop.errors import UserError, suggest
from cardioloop.rig import Rig
from cardioloop_api.models import WatchedReading

log = logging.getLogger(__name__)


class _Saved(BaseModel):
    timeline: str
    limits: LimitChange


class AlarmLimits:
    """Changes are kept with their timeline, so that the next experiment starts from the rig file again."""

    def __init__(self, rig: Rig) -> None:
        self.judge = AlarmJudge(rig.alarms)
        self._path = rig.recordings / f".{rig.name}-{rig.address.port}.alarms"
        self._timeline: str | None = None
        self._changed = False
        self._saving = asyncio.Lock()
        self._saved: _Saved | None = None
        with suppress(OSError, ValueError):
            self._saved = _Saved.model_validate_json(self._path.read_bytes())

    async def follow(self, timeline: str) -> None:
        self._timeline = timeline
        if self._changed:
            await self._save()
        elif self._saved and self._saved.timeline == timeline:
            self.judge.limits, self._changed = self._saved.limits.applied_to({}), True

    async def change(self, change: LimitChange, values: Mapping[str, Any]) -> None:
        """All or nothing. A limit that could never raise its alarm is refused."""
        measured = watchable(values)
        for name, limit in change.root.items():
            if measured and name not in measured and limit not in (None, Limit()):
                raise UserError(f"This rig does not measure {name}. {suggest('', measured)}")
        try:
            self.judge.limits, self._changed = change.applied_to(self.judge.limits), True
        except ValidationError as error:
            raise UserError(str(error.errors()[0]["ctx"]["error"])) from error
        await self._save()

    def watched(self, values: Mapping[str, Any], fresh: bool) -> list[WatchedReading]:
        measured, limits = watchable(values), self.judge.limits
        return [
            WatchedReading(
                name=name,
                label=reading.label,
                unit=reading.unit,
                value=measured.get(name) if fresh else None,
                **limits.get(name, Limit()).model_dump(),
            )
            for name, reading in READINGS.items()
            if name in measured or name in limits
        ]

    async def _save(self) -> None:
        async with self._saving:
            if self._timeline is not None:
                saved = _Saved(timeline=self._timeline, limits=LimitChange(dict(self.judge.limits)))
                await asyncio.to_thread(self._write, saved.model_dump_json())

    def _write(self, text: str) -> None:
        draft = self._path.with_suffix(".alarms-draft")
        try:
            draft.parent.mkdir(parents=True, exist_ok=True)
            draft.unlink(missing_ok=True)  # It could be a link that leads out of the folder.
            draft.write_text(text, encoding="utf-8")
            disk.replace(draft, self._path)
        except OSError as error:
            log.warning("The alarm limits are in force, but a restart of the API would lose them: %s", error)
