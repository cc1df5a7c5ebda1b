"""One table across all the files whose results share a folder."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from cardioloop.errors import UserError
from cardioloop.offline.folders import owners_in, read_summary, replace_text
from cardioloop.offline.inputs import TABLE, identity
from cardioloop.offline.receipts import is_done
from cardioloop.offline.results import Cell, Summary, csv_lines

MEASURES: dict[str, tuple[str, ...]] = {
    **{key: (key,) for key in ("headline", "kind", "species", "channel", "duration_s", "rate_hz", "heart_rate_bpm")},
    **{key: (key,) for key in ("beats", "usable_beats")},
    **{key: ("intervals", key, "mean") for key in ("rr_ms", "pr_ms", "qrs_ms", "qt_ms", "qtc_ms")},
    **{key: ("hrv", key) for key in ("sdnn_ms", "rmssd_ms")},
    **{key: (key,) for key in ("df_hz", "vf_s", "bad_s", "action_potentials")},
    **{key: ("features", key, "mean") for key in ("apd30_ms", "apd50_ms", "apd90_ms")},
    **{key: (key,) for key in ("his_channels", "activations", "activation_rate_hz", "ah_ms", "hv_ms")},
    **{key: (key,) for key in ("total_activation_ms", "paced_total_activation_ms", "paced_likeness")},
    **{key: (key,) for key in ("warnings", "version")},
}
"""Each column, and the keys that lead to it in a summary."""
COLUMNS = ("file", "status", "error", "results", *MEASURES)
_OUR_HEADING = re.compile(rb"\W*file\W+status\W+error\W+results\W")


class Table:
    """Keeps a row for each file and no more, so that an archive's summaries need not fit in memory."""

    def __init__(self, folders: Mapping[Path, Path], out: Path) -> None:
        self.path, self._folders = out / TABLE, folders
        self._rows = {identity(path): _row(identity(path), "not analysed") for path in folders}
        try:
            with self.path.open("rb") as file:
                head = file.read(100)
        except OSError:
            return
        if head and not _OUR_HEADING.match(head):
            raise UserError(f"{self.path} is not cardioloop's, and would be overwritten. Choose another --out.")

    def add(self, path: Path, outcome: Summary | UserError) -> None:
        source = identity(path)
        if isinstance(outcome, UserError):
            self._rows[source] = _row(source, "failed", str(outcome).removeprefix(f"{path}: "))
        else:
            self._rows[source] = _row(source, "ok", None, self._folders[path].name, outcome)

    def write(self) -> None:
        """Results of earlier commands keep their rows, so that one more file does not cost an archive its table."""
        rows, out = dict(self._rows), self.path.parent
        for name, (source, _) in owners_in(out).items():
            if source not in rows and is_done(out / name) and (summary := read_summary(out / name)):
                rows[source] = _row(source, "ok", None, name, summary)
        try:
            replace_text(self.path, csv_lines(COLUMNS, (rows[source] for source in sorted(rows))))
        except OSError as error:
            raise UserError(
                f"{self.path} cannot be written ({error.strerror or error}). Close it if it is open in another "
                "program, and run the command again. Finished results are kept."
            ) from error


def _row(
    source: str, status: str, error: str | None = None, folder: str | None = None, summary: Summary | None = None
) -> list[Cell]:
    return [source, status, error, folder, *(_measure(summary, keys) for keys in MEASURES.values())]


def _measure(value: Any, keys: tuple[str, ...]) -> Cell:
    for key in keys:
        value = value.get(key) if isinstance(value, dict) else None
    if isinstance(value, list | tuple):
        return " ".join(map(str, value))
    return value if isinstance(value, int | float | str) else None
