"""A small file beside a running recording, from which a restarted recorder carries on."""

from contextlib import suppress
from pathlib import Path
from typing import Self

from pydantic import BaseModel

from cardioloop.bus.follower import Cursors
from cardioloop.rig import Rig


class Bookmark(BaseModel):
    file_name: str
    part: int
    timeline: str
    started_s: float
    """Bus time."""
    cursors: Cursors
    """Every message before these is on the disk."""

    @classmethod
    def load(cls, rig: Rig) -> Self | None:
        with suppress(OSError, ValueError):
            return cls.model_validate_json(_path(rig).read_bytes())
        return None

    def resume_cursors(self) -> Cursors:
        """Where to carry on. Stream descriptions are wanted again, since each part begins with one."""
        return {
            run: {topic: seq for topic, seq in topics.items() if topic.split("/")[1:2] != ["stream"]}
            for run, topics in self.cursors.items()
        }

    def save(self, rig: Rig) -> None:
        draft = _path(rig).with_suffix(".draft")
        draft.write_text(self.model_dump_json(), encoding="utf-8")
        draft.replace(_path(rig))

    @staticmethod
    def discard(rig: Rig) -> None:
        with suppress(OSError):
            _path(rig).unlink()


def _path(rig: Rig) -> Path:
    """Named by the bus port too, so that two rigs of one name in one folder never take up each other's recording."""
    return rig.recordings / f".{rig.name}-{rig.address.port}.bookmark"
