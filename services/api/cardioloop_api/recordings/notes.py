"""Small facts on a recording that outlast the API, each in a JSON file."""

from contextlib import suppress
from pathlib import Path
from secrets import token_hex
from typing import TypeVar

from pydantic import BaseModel

from cardioloop import disk
from cardioloop_api.recordings.folder import Entry
from cardioloop_api.recordings.models import Reading

Note = TypeVar("Note", bound=BaseModel)
READING, ANALYSED = "reading.json", "analysed.json"


def load(kind: type[Note], path: Path) -> Note | None:
    with suppress(OSError, ValueError):
        return kind.model_validate_json(path.read_bytes())
    return None


def save(note: BaseModel, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{token_hex(8)}")
    draft.write_text(note.model_dump_json(), encoding="utf-8")
    disk.replace(draft, path)


def reading_of(entry: Entry) -> Reading:
    return load(Reading, entry.kept(READING)) or Reading()


def version_of(entry: Entry, reading: Reading) -> str:
    """Whatever was made from another version is out of date."""
    return f"{entry.version} {reading.model_dump_json(exclude_none=True)}"
