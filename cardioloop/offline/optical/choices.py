"""What a user can ask of `cardioloop optical`, and the command that asks it again."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from cardioloop.errors import UserError
from cardioloop.files.movies import Layout
from cardioloop.offline.command import Option, command_line
from cardioloop.optical import OpticalSettings
from cardioloop.reports.movies import check_format

Name = str | os.PathLike[str]
INTERLEAVED, NONE = "interleaved", "none"
POLARITIES = {None: "auto", True: "falling", False: "rising"}
SETTINGS = (
    "signal", "pixel_mm", "start_s", "end_s", "smooth_px", "smooth_frames", "levels", "df_min_hz", "df_max_hz",
    "between",
)  # fmt: skip
FLAGS = {"rate_hz": "--rate", "ecg_rate_hz": "--ecg-rate", "levels": "--level", "movies": "--movie"}
"""Where a flag is not spelt as its keyword."""


@dataclass(frozen=True, slots=True, kw_only=True)
class OpticalChoices:
    """The keywords of `map_optical`. docs/optical.md describes each. None leaves it to the movie."""

    rate_hz: float | None = None
    pixel_mm: float | None = None
    invert: bool | None = None
    signal: str | None = None
    mask: Name | None = None
    start_s: float | None = None
    end_s: float | None = None
    keep_drift: bool = False
    smooth_px: int | None = None
    smooth_frames: int | None = None
    levels: Sequence[int] | None = None
    df_min_hz: float | None = None
    df_max_hz: float | None = None
    between: Sequence[Sequence[float]] | None = None
    channel: int | None = None
    calcium: Name | int | None = None
    calcium_part: str | None = None
    invert_calcium: bool | None = None
    ecg: Name | None = None
    ecg_channel: str | int | None = None
    ecg_rate_hz: float | None = None
    ecg_offset_s: float | None = None
    movies: Sequence[str] | None = None
    movie_s: float | None = None
    movie_step: int | None = None
    part: str | None = None
    frames_axis: str | None = None
    shape: str | None = None
    dtype: str | None = None
    offset: int | None = None

    def __post_init__(self) -> None:
        """Mistakes are told before the movie is read."""
        for key in ("rate_hz", "pixel_mm", "ecg_rate_hz", "movie_s", "movie_step"):
            if (value := getattr(self, key)) is not None and not 0 < value < math.inf:
                raise UserError(f"{_flag(key)} {value:g} is not possible. Give a number above 0.")
        if self.ecg is None and (self.ecg_channel, self.ecg_rate_hz, self.ecg_offset_s) != (None, None, None):
            raise UserError("--ecg-channel, --ecg-rate and --ecg-offset-s describe an ECG. Give --ecg FILE too.")
        if self.ecg_offset_s is not None and not math.isfinite(self.ecg_offset_s):
            raise UserError("--ecg-offset-s is no time. Give the ECG's time at the movie's first frame.")
        if self.signal == "calcium" and (self.calcium not in (None, NONE) or self.calcium_part):
            raise UserError("--signal calcium is for a movie of calcium alone. With --calcium, name the voltage first.")
        if isinstance(self.calcium, str) and self.calcium.isdecimal():
            object.__setattr__(self, "calcium", int(self.calcium))
        if isinstance(self.movies, str):
            object.__setattr__(self, "movies", [self.movies])
        for name in self.movie_formats:
            check_format(name)
        self.layout()
        self.settings()

    @property
    def movie_formats(self) -> list[str]:
        names = ["gif"] if self.movies is None else [name.lower() for name in self.movies]
        return [name for name in dict.fromkeys(names) if name != NONE]

    @property
    def calcium_file(self) -> Path | None:
        if self.calcium is None or isinstance(self.calcium, int) or self.calcium in (INTERLEAVED, NONE):
            return None
        return Path(self.calcium).expanduser()

    def layout(self) -> Layout:
        return Layout(self.part, self.frames_axis, self.shape, self.dtype, self.offset or 0)

    def settings(self, stated_pixel_mm: float | None = None) -> OpticalSettings:
        table: dict[str, Any] = {
            "pixel_mm": stated_pixel_mm,
            "polarity": POLARITIES[self.invert],
            "second_polarity": POLARITIES[self.invert_calcium],
            "remove_drift": not self.keep_drift,
        }
        table |= {key: value for key in SETTINGS if (value := getattr(self, key)) is not None}
        try:
            return OpticalSettings.model_validate(table, strict=False)
        except ValidationError as error:
            fault = error.errors()[0]
            cause = fault["msg"].removeprefix("Value error, ").replace("Input should", "it should")
            where = f"{_flag(str(fault['loc'][0]))} {fault['input']}" if fault["loc"] else "That range"
            raise UserError(f"{where} is not possible: {cause}.") from error

    def command(self, path: Path) -> str:
        options: list[Option] = []
        for key in (field.name for field in fields(self)):
            if (value := getattr(self, key)) is None:
                continue
            if key.startswith("invert") and not value:
                options.append((_flag(f"no_{key}"), True))
            elif key in ("levels", "movies"):
                options += [(_flag(key), each) for each in value or ([NONE] if key == "movies" else [])]
            elif key == "between":
                options.append((_flag(key), ":".join(f"{row:g},{column:g}" for row, column in value)))
            elif key in ("mask", "ecg") or (key == "calcium" and self.calcium_file):
                options.append((_flag(key), Path(value).expanduser()))
            else:
                options.append((_flag(key), value))
        return command_line("optical", path, options)


def _flag(key: str) -> str:
    return FLAGS.get(key, f"--{key.replace('_', '-')}")
