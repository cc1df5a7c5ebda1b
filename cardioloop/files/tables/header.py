"""The names and units in the lines above a table's numbers."""

import re

from cardioloop.files.tables.cells import MISSING, SPACES, number, unguarded
from cardioloop.files.tables.units import TIME, TIME_UNITS_S, known_unit, name_and_unit

SPACED_LABEL = re.compile(r"[^\s(\[]+(?:\s*[(\[][^)\]]*[)\]])?|[(\[]\S+")


def read_header(above: list[list[str]], columns: range, separator: str) -> tuple[list[str], list[str]]:
    """`columns` are those that the numbers fill. A line that does not reach across them is a title."""
    rows = [[_uncommented(row[0]), *row[1:]] for row in above if any(row) and not row[0].endswith("=")]
    if separator == SPACES:
        rows = [_spaced(row, columns.stop) for row in rows]
    rows = [[_label(cell) for cell in row] for row in rows if _reaches(row, columns)]
    if not rows:
        return [], []
    timed = [at for at, row in enumerate(rows) if any(map(TIME.fullmatch, row)) and not _holds_numbers(row)]
    at = timed[-1] if timed else len(rows) - 1 - (len(rows) > 1 and _is_units(rows[-1]))
    labels = [name_and_unit(cell) for cell in rows[at]]
    stated = [cell.strip("()[] ") for cell in next(filter(_is_units, rows[at + 1 :]), [])] + [""] * len(labels)
    units = [
        unit if cell.lower() in MISSING else known_unit(cell) or cell
        for cell, (_, unit) in zip(stated, labels, strict=False)
    ]
    return [name for name, _ in labels], units


def _uncommented(cell: str) -> str:
    return cell.lstrip("#% ") if re.search(r"\w", cell) else cell.strip("#% ")


def _label(cell: str) -> str:
    """PhysioNet puts its headings in single quotes."""
    return cell[1:-1] if re.fullmatch(r"'.*'", cell) else unguarded(cell)


def _spaced(row: list[str], width: int) -> list[str]:
    """A unit in brackets belongs to the word before it, and a sentence is no header."""
    labels = [cell for cell in row if cell]
    if len(labels) != width:
        labels = SPACED_LABEL.findall(" ".join(row))
    return labels if len(labels) == width or any(map(TIME.fullmatch, labels)) else []


def _reaches(row: list[str], columns: range) -> bool:
    if len(row) < columns.stop or all(set(cell) <= set("-=_") for cell in row):
        return False
    if len(row) == 2 and _holds_numbers(row[1:]) and not TIME.fullmatch(row[0]):
        return False  # A setting, such as "Gain,500".
    return len(columns) == 1 or any(row[columns.start + 1 :]) or _is_units(row)


def _holds_numbers(row: list[str]) -> bool:
    return any(cell.lower() not in MISSING and number(cell, False) is not None for cell in row)


def _is_units(row: list[str]) -> bool:
    cells = [cell.strip("()[] ") for cell in row if cell.lower() not in MISSING]
    if all(cell[0] in "([" for cell in row if cell) or (cells and cells[0].lower() in TIME_UNITS_S):
        return True
    return 2 * sum(known_unit(cell) is not None for cell in cells) >= len(cells)
