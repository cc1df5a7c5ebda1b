"""What a user can say of a file that does not say it itself."""

from dataclasses import dataclass

from cardioloop.errors import UserError

TIME_UNITS = ("s", "ms", "us", "µs", "ns", "min", "h", "none")
DECIMALS = {"point": "point", ".": "point", "dot": "point", "comma": "comma", ",": "comma"}
LONGEST_UNIT = 32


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
    source: str | None = None
    """Of a cardioloop recording: a further source of its rig, in place of the main one."""

    def __post_init__(self) -> None:
        if self.unit is not None and not (0 < len(self.unit.strip()) <= LONGEST_UNIT and self.unit.isprintable()):
            raise UserError(f"--unit {self.unit!r} is no unit. Give one such as V, mV, uV or mmHg.")
        if self.time_unit is not None and self.time_unit not in TIME_UNITS:
            raise UserError(f"--time-unit {self.time_unit!r} is not known. Give s, ms, us, ns, min, h or none.")
        if self.decimal is not None:
            if self.decimal.lower() not in DECIMALS:
                raise UserError(f"--decimal {self.decimal!r} is not known. Give point or comma.")
            object.__setattr__(self, "decimal", DECIMALS[self.decimal.lower()])
        if self.encoding is not None:
            try:
                "a".encode(self.encoding)
            except (LookupError, ValueError) as error:
                raise UserError(
                    f"--encoding {self.encoding!r} is not known. Give one such as utf-8, cp1250 or shift-jis."
                ) from error
