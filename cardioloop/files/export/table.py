"""CSV: a row for each sample, and a second file for events."""

import csv
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from cardioloop.files.export.events import field_names
from cardioloop.files.export.text import one_line
from cardioloop.files.export.writer import Writer
from cardioloop.files.spreadsheet import as_text


class CsvWriter(Writer):
    @property
    def names(self) -> list[str]:
        return [self.name, f"{self.stem}_events.csv"]

    def write(self, path: Path, *beside: Path) -> None:
        comments = self._comment_cells()
        titles = [one_line(f"{c.name} ({c.unit})" if c.unit else c.name) for c in self.signal.channels]
        # An integer times its gain ends in noise such as 0.30000000000000004. A float keeps every digit.
        value = ",%r" if np.dtype(self.signal.dtype).kind == "f" else ",%.15g"
        row = "%.13g" + value * len(titles)
        with path.open("w", encoding="utf-8", newline="") as out:
            csv.writer(out, lineterminator="\n").writerow(_cells(["time_s", *titles, *["comment"] * bool(comments)]))
            for first, piece in self.pieces():
                indices = range(first, first + len(piece))
                numbers = np.column_stack([np.array(indices) / self.signal.rate_hz, piece]).tolist()
                lines = ((row % tuple(values)).replace("nan", "") for values in numbers)
                if comments:
                    lines = (f"{line},{comments.get(index, '')}" for index, line in zip(indices, lines, strict=True))
                out.write("\n".join(lines) + "\n")
        if self.events:
            self._write_events(*beside)

    def _comment_cells(self) -> dict[int, str]:
        texts = defaultdict(list)
        for comment in self.comments:
            texts[self.nearest_sample(comment.time_s)].append(comment.text)
        return {index: '"' + as_text(" | ".join(shared)).replace('"', '""') + '"' for index, shared in texts.items()}

    def _write_events(self, path: Path) -> None:
        fields = field_names(self.events)
        with path.open("w", encoding="utf-8", newline="") as out:
            table = csv.writer(out, lineterminator="\n")
            table.writerow(fields)
            table.writerows(_cells(map(event.get, fields)) for event in self.events)


def _cells(values: Iterable[object]) -> list[object]:
    return [as_text(value) if isinstance(value, str) else value for value in values]
