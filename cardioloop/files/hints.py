"""What a user can say of a file that does not say it itself."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Hints:
    """Each is also a flag of the commands that read files. None leaves it to the file."""

    unit: str | None = None
    """Of the channels that state none."""
    time_unit: str | None = None
    """Of a table's time column: `s`, `ms` and so on, or `none` if the first column is a signal."""
    decimal: str | None = None
    """A table's decimal mark: `point` or `comma`."""
    encoding: str | None = None
    part: str | None = None
    """The sheet of a workbook, the variable of a MATLAB file, or the group of a TDMS file."""
