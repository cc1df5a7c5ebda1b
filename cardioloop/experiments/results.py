"""An experiment's results, in a folder of their own beside its recording."""

import csv
import io
import json
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from datetime import datetime
from itertools import count
from pathlib import Path
from typing import Any

from cardioloop import disk
from cardioloop.experiments.conditions import flatten
from cardioloop.experiments.progress import Progress
from cardioloop.experiments.script import Script
from cardioloop.files.spreadsheet import as_text

_PLACE = ("number", "passes")
_TIMES = ("started_s", "ended_s")
_INTERRUPTED = {"state": "interrupted", "reason": "This was saved while it ran. Its end has not been seen."}


class Results:
    """The folder is new, so the only files that a later save replaces are those of an earlier one."""

    def __init__(self, script: Script, recordings: Path, rig: str) -> None:
        self._script, self._recordings = script, recordings
        self._started = datetime.now().astimezone()
        self._rig = rig
        self._folder: Path | None = None

    def save(self, progress: Progress) -> Path:
        self._folder = folder = self._folder or self._make_folder(progress.recording)
        steps = [step.model_dump() for step in progress.steps]
        whole = {"rig": self._rig, "started": self._started.isoformat(timespec="seconds")}
        whole |= progress.model_dump(mode="json", exclude={"revision", "results"})
        whole |= _INTERRUPTED if progress.state == "running" else {}
        measured = ("label", *_TIMES, "reading", "channel", "per", "n", "mean", "sd")
        files = {
            f"script.{self._script.language}": self._script.text,
            "experiment.json": json.dumps(whole, indent=2, ensure_ascii=False) + "\n",
            "steps.csv": _table((*_PLACE, "do", "text", *_TIMES, "outcome", "note"), steps),
            "measures.csv": _table((*_PLACE, *measured), progress.measure_rows()),
            "findings.csv": _table((*_PLACE, "do", "finding", "point", "value"), _findings(steps)),
        }
        for name, text in files.items():
            draft = folder / f".{name}.draft"
            # Without the mark, Excel reads a CSV file in the local code page.
            draft.write_text(text, encoding="utf-8-sig" if name.endswith(".csv") else "utf-8", newline="")
            disk.replace(draft, folder / name)
        return folder

    def _make_folder(self, recording: str | None) -> Path:
        stem = Path(recording).stem if recording else f"{self._rig}_{self._started:%Y-%m-%d_%H-%M-%S}"
        self._recordings.mkdir(parents=True, exist_ok=True)
        for attempt in count(1):
            folder = self._recordings / (f"{stem}_experiment" + (f"_{attempt}" if attempt > 1 else ""))
            with suppress(FileExistsError):
                folder.mkdir()
                break
        return folder


def _findings(steps: Iterable[Mapping[str, Any]]) -> Iterable[dict[str, Any]]:
    """A row for each value. Those of a list, such as a restitution curve, are numbered by `point`."""
    for step in steps:
        for name, found in flatten(step["result"] or {}).items():
            for point, part in enumerate(found, 1) if isinstance(found, list) else [(None, found)]:
                for finding, value in flatten({name: part}).items():
                    yield {**step, "finding": finding, "point": point, "value": value}


def _table(columns: Sequence[str], rows: Iterable[Mapping[str, Any]]) -> str:
    text = io.StringIO()
    csv.writer(text).writerows([columns, *([_cell(row[column]) for column in columns] for row in rows)])
    return text.getvalue()


def _cell(value: Any) -> Any:
    if isinstance(value, tuple):
        return " ".join(map(str, value))
    if isinstance(value, float):
        return round(value, 6)
    return as_text(value) if isinstance(value, str) else value
