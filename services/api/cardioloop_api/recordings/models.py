"""What the routes for recordings take and give."""

from datetime import datetime
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from cardioloop.files.hints import Hints


class Reading(BaseModel):
    """What a file does not say itself. Each is a flag of `cardioloop analyze` too."""

    model_config = ConfigDict(extra="forbid")

    rate_hz: float | None = Field(None, gt=0, allow_inf_nan=False)
    unit: str | None = None
    time_unit: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    part: str | None = None

    def hints(self) -> Hints:
        return Hints(self.unit, self.time_unit, self.decimal, self.encoding, self.part)


class AnalysisChoices(BaseModel):
    """What is left out is the recording's own, or the default of `cardioloop analyze`."""

    model_config = ConfigDict(extra="forbid")

    kind: str | None = None
    species: str | None = None
    channel: str | int | None = None
    grid: str | None = None
    last_s: float | None = None
    settings: dict[str, Any] = {}


class Work(BaseModel):
    state: Literal["none", "waiting", "running", "done", "failed"] = "none"
    progress: float | None = None
    """From 0 to 1, while it runs."""
    error: str | None = None
    needs: list[str] = []
    """The keys of `Reading` that may settle the error."""


class Glance(BaseModel):
    rig: str | None = None
    """The one that recorded it."""
    started: datetime | None = None
    duration_s: float | None = None


class Listed(Glance):
    name: str
    listed_by: str
    """The rig under whose routes it is found."""
    files: list[str]
    bytes: int
    modified: datetime
    in_progress: bool
    analysed: bool
    uploaded: bool


class RecordedChannel(BaseModel):
    name: str
    unit: str


class RecordedComment(BaseModel):
    time_s: float
    text: str


class Contents(Glance):
    """What the index knows. All is empty until there is one."""

    format: str | None = None
    rate_hz: float | None = None
    samples: int | None = None
    channels: list[RecordedChannel] = []
    comments: list[RecordedComment] = []
    events: dict[str, int] = {}
    """How many of each kind."""
    species: str | None = None
    analysis_kind: str | None = None
    warnings: list[str] = []


class Description(Listed, Contents):
    index: Work
    reading: Reading
    experiment_files: list[str]
    """Of the experiments that ran during it."""


class Analysed(BaseModel):
    """The last analysis that finished."""

    choices: AnalysisChoices = AnalysisChoices()
    headline: str | None = None
    files: list[str] = []
    version: str = Field("", description="Of the file and its reading, when it was analysed.")


class AnalysisState(Work, Analysed):
    outdated: bool = False
    """The file, or how it is read, has changed since."""
    summary: dict[str, Any] | None = None


class ExportState(Work):
    file: str | None = None
    notes: list[str] = []
    """What the format could not keep."""


class Window(BaseModel):
    """Column i holds the samples from `start_s + i × step_s` up to the next column's. A gap is null."""

    start_s: float
    step_s: float
    samples_per_column: int
    channels: list[int]
    min: list[list[float | None]]
    max: list[list[float | None]]
    marks: dict[str, list[float]]
    """The times of each kind of event, at most one a column."""
