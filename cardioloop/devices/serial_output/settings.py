"""The `[output]` table of a rig file."""

from typing import Literal

from pydantic import Field

from cardioloop.settings import Settings


class OutputSettings(Settings):
    kind: Literal["serial"]
    port: str = Field(min_length=1)
    """Of the stimulator board, such as /dev/ttyACM1 or COM4."""
