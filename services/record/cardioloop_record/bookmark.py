"""A small file beside a running recording, from which a restarted recorder carries on."""

from contextlib import suppress
from pathlib import Path
from typing import Self

from pydantic import BaseModel

from cardioloop import disk
from cardioloop.analysis import Adjusted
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
        """From the last sound line, since the recorder may have died while it added one."""
        with suppress(OSError):
            for line in reversed(_path(rig).read_bytes().splitlines()):
                with suppress(ValueError):
                    return cls.model_validate_json(line)
        return None

    def path(self, rig: Rig) -> Path:
        """The first part, which names the whole recording."""
        return rig.recordings / Path(self.file_name).name

    def resume_cursors(self) -> Cursors:
        """Where to carry on. The stream and the analyser's settings are wanted again, as each part begins with them."""
        return {
            run: {topic: seq for topic, seq in topics.items() if not _is_wanted_again(topic)}
            for run, topics in self.cursors.items()
        }

    def save(self, rig: Rig, afresh: bool = True) -> None:
        """Replace the file, or else add a line to it."""
        path = _path(rig)
        target = path.with_suffix(".draft") if afresh else path
        if target.is_symlink():
            target.unlink()  # It could lead out of the folder.
        # On Windows a virus scanner may hold either file. The next flush makes up for it, so the recording goes on.
        with suppress(PermissionError):
            with target.open("wb" if afresh else "ab", buffering=0) as file:
                file.write(f"{self.model_dump_json()}\n".encode())
            if afresh:
                disk.replace(target, path, patience_s=0.0)

    @staticmethod
    def discard(rig: Rig) -> None:
        with suppress(OSError):
            _path(rig).unlink()


def _is_wanted_again(topic: str) -> bool:
    """Of any source."""
    kind, _, name = topic.partition("/")[2].partition("/")
    return kind == "stream" or (kind.partition(".")[0], name) == ("event", Adjusted.kind)


def _path(rig: Rig) -> Path:
    """Named by the bus port too, so that two rigs of one name in one folder never take up each other's recording."""
    return rig.recordings / f".{rig.name}-{rig.address.port}.bookmark"
