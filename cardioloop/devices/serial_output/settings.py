"""The `[output]` and `[generator]` tables of a rig file, and what the generator can be asked to play."""

from pathlib import Path
from typing import Literal

from pydantic import Field

from cardioloop.errors import UserError
from cardioloop.settings import Request, Settings


class OutputSettings(Settings):
    kind: Literal["serial"]
    port: str = Field(min_length=1)
    """Of the stimulator board, such as /dev/ttyACM1 or COM4."""


class GeneratorSettings(Settings):
    port: str = Field(min_length=1)
    """Of a stimulator board that does nothing else."""


class Wave(Request):
    shape: Literal["sine", "triangle", "square", "ecg", "vf", "file"]
    frequency_hz: float | None = Field(None, gt=0)
    """Cycles, beats or passes of a file per second. By default 1, 5 for `vf`, and a file's own pace."""
    amplitude: float = Field(1.0, ge=0, le=1)
    """From peak to peak, as a fraction of the pin's range."""
    duration_s: float | None = Field(None, ge=0.001, le=1e9)
    """By default, until it is stopped."""
    file: str | None = Field(None, min_length=1, max_length=255)
    """The name of a file in the rig's recordings folder. It is played over and over."""
    channel: str | None = None
    """Of the file: a name or a zero-based index."""
    sample_rate_hz: float | None = Field(None, gt=0)
    """Of a file that states none."""

    def path_in(self, folder: Path) -> Path | None:
        """Only a name that the folder lists is taken, so no request can reach beyond it."""
        if self.file is None:
            return None
        if not (folder.is_dir() and any(path.name == self.file and path.is_file() for path in folder.iterdir())):
            raise UserError(f"There is no file {self.file!r} in this rig's recordings folder. Upload it there first.")
        from cardioloop.files.confinement import check_confined  # Every service imports these settings.

        check_confined(folder / self.file)
        return folder / self.file
