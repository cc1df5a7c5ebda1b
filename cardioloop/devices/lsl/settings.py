"""The `[source]` table for an LSL stream, and the `[lsl]` table that publishes a rig."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from cardioloop.devices.source import SourceSettings
from cardioloop.errors import UserError
from cardioloop.settings import Settings

Text = Annotated[str, Field(min_length=1, max_length=200)]
Marker = Literal[
    "beat", "action_potential", "activation", "trigger", "breath", "stimulus", "capture", "gate", "comment", "alarm"
]


class LslSettings(SourceSettings):
    kind: Literal["lsl"] = "lsl"
    name: Text | None = None
    type: Text | None = None
    source_id: Text | None = None
    """The stream must match each of these three that is given."""
    unit: Text = "mV"
    """Of the channels that state none."""
    gain: float = 1.0
    """Every value is multiplied by this, for a stream of ADC counts."""
    max_jitter_ms: float = Field(default=100.0, gt=0, le=10_000)
    """In a stream whose timestamps are uneven, only a longer hole than this is a gap."""

    @field_validator("gain")
    @classmethod
    def _some_gain(cls, gain: float) -> float:
        if gain == 0:
            raise UserError("A gain of 0 would flatten the signal. Give the size of one count.")
        return gain

    @model_validator(mode="after")
    def _names_a_stream(self) -> Self:
        if not (self.name or self.type or self.source_id):
            raise UserError('say which stream to read. Add a name, type or source_id, as in name = "BioAmp".')
        return self

    def devices(self, folder: Path) -> dict[str, str]:
        key = self.source_id or (self.name, self.type)
        return {f"lsl {key}": f"the LSL stream {self.name or self.source_id or self.type!r}"}


class OutletSettings(Settings):
    """The `[lsl]` table of a rig file."""

    name: Text | None = None
    """Of the stream of samples. By default, the rig's. The markers' has `-markers` after it."""
    type: Text = "ECG"
    markers: tuple[Marker, ...] = ("beat", "action_potential", "stimulus", "gate", "comment")
    """The kinds of event that become markers. With none, there is no marker stream."""

    @field_validator("name", "type")
    @classmethod
    def _fits_in_a_query(cls, text: str | None) -> str | None:
        # An inlet finds a restarted outlet by a query, in which liblsl quotes these with no escapes.
        if text and ("'" in text or not text.isprintable()):
            raise UserError(f"LSL cannot search for {text!r}. Leave out apostrophes and control characters.")
        return text
