"""What the API takes and gives, as OpenAPI describes it."""

from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, NonNegativeInt, PositiveFloat, StringConstraints, computed_field

from cardioloop.alarms import Alarm
from cardioloop.experiments.progress import Brief
from cardioloop.settings import Request, Settings

COMMENT_CHARACTERS = 2000


class Answer(BaseModel):
    model_config = ConfigDict(use_attribute_docstrings=True)


class Problem(Answer):
    detail: str
    """The cause and the cure."""


class Report(Answer):
    """What a service says of itself. It may say more than is listed here."""

    model_config = ConfigDict(extra="allow")

    state: str
    """`down` when the service has not been heard for 1.5 s."""
    detail: str | None = None
    alarms: list[str] = []


class Generator(Answer):
    """While it plays, it also has the wave's settings."""

    model_config = ConfigDict(extra="allow")

    state: str
    """`stopped`, `connecting`, `playing`, `fault`, or `down` along with the acquire service."""
    detail: str | None = None
    gaps: int | None = None
    """How often the computer has fallen behind the board since the start."""


class Acquisition(Report):
    output: str | None = None
    sample_rate_hz: float | None = None
    samples_received: int | None = None
    samples_lost: int | None = None
    virtual_heart: dict[str, Any] | None = None
    board: dict[str, Any] | None = None
    generator: Generator | None = None
    route: dict[str, Any] | None = None


class Analysis(Report):
    settings: dict[str, Any] = {}
    """Those that can be changed while the rig runs, such as `filters`."""


class Stimulator(Report):
    """`disarmed`, `armed` or `pacing`. It is `unknown` after a stop that only the device confirmed."""

    ready: bool | None = None
    """Whether its data is fresh enough for it to be armed."""
    operator: str | None = None
    """The name of the token that controls it. Any operator can stop or disarm it."""
    rate_hz: float | None = None
    protocol: str | None = None
    phase: str | None = None
    """`routing`, `measuring`, `pacing` or `watching`."""
    electrode: int | None = None
    result: dict[str, Any] | None = None
    """Of the last protocol, once it has ended."""
    reason: str | None = None
    output: str | None = None
    limits: dict[str, Any] | None = None


class Gate(Report):
    """`stopped` or `running`."""

    mode: str | None = None
    width_ms: float | None = None
    sent: int | None = None
    dropped: int | None = None
    """Too late to be of use."""
    rejected: int | None = None
    """Beats in VF or out of rhythm."""
    timed_by: str | None = None
    """`host` or `device`."""


class GatePreview(Answer):
    cycle_ms: float | None
    """The RR interval, or in the mode `respiration` one breath. Null while there is no rate."""
    delay_ms: float | None
    width_ms: float
    polarity: str


class Recording(Report):
    """`idle`, `recording` or `fault`."""

    path: str | None = None
    """Absolute, on the recorder's computer."""
    duration_s: float | None = None
    bytes: int | None = None
    """Of all its parts."""
    part: int | None = None
    """The number of the part that is being written, from 1."""
    disk_free_bytes: int | None = None
    disk_left_s: float | None = None
    """Until the disk is full at the present rate. Null unless a recording is being written."""
    disk_low: bool = False
    """The alarm about its space stands."""

    @computed_field  # type: ignore[prop-decorator]
    @property
    def active(self) -> bool:
        return self.state == "recording"


class Service(Answer):
    state: str
    pid: int | None = None
    detail: str | None = None
    host: str | None = None
    """The name of its computer, which is kept while it is down."""
    clock_offset_s: float | None = None
    """The broker's monotonic clock less its own, as measured."""
    clock_uncertainty_s: float | None = None


class Channel(Answer):
    name: str
    unit: str


class Bus(Answer):
    """`address` is what a service takes as `--bus`. The others are ZeroMQ endpoints."""

    address: str
    commands: str
    publish: str
    subscribe: str


class Measured(Answer):
    """The main readings. Each is null when it could not be measured, or is over a second old."""

    heart_rate_bpm: float | None = None
    df_hz: float | None = None
    vf: bool | None = None
    activation_rate_hz: float | None = None
    rhythm: str | None = None


class WatchedReading(Answer):
    name: str
    label: str
    unit: str
    value: float | None
    low: float | None
    high: float | None


class SourceStatus(Answer):
    """A further source. Its times are on its own axis."""

    kind: str
    analysis_kind: str | None
    healthy: bool
    """Its services are up, and its samples and readings are fresh."""
    state: str
    """`connecting`, `running`, `fault`, `ended`, or `starting` and `down` along with its acquire service."""
    detail: str | None
    alarms: list[str]
    channels: list[Channel]
    time_s: float | None
    sample_rate_hz: float | None
    samples_received: int | None
    samples_lost: int | None
    analysis: Analysis | None
    readings: dict[str, Any]


class RigStatus(Measured):
    name: str
    healthy: bool
    """Every service is up and ready, samples and readings are fresh, and the stimulator can be armed."""
    alarms: list[str]
    """Faults of the rig."""
    notice: str | None
    """Why the rig does not run as its file now says."""
    limit_alarms: list[Alarm]
    """Alarms about the heart, the most urgent first."""
    watched: list[WatchedReading]
    """The readings that can have limits on this rig."""
    generator: Generator | None
    services: dict[str, Service]
    species: str
    source: str
    sources: dict[str, SourceStatus]
    """The further ones. Their faults are among `alarms`, and never make the rig unhealthy."""
    analysis_kind: str
    """`ecg`, `map` or `array`."""
    output: str | None
    """Where pulses go."""
    routed_electrodes: int | None
    """How many channels, from the first, relays can route pulses to."""
    channels: list[Channel]
    time_s: float | None
    """The stream time of the newest sample."""
    sample_rate_hz: float | None
    samples_received: int | None
    samples_lost: int | None
    analysis: Analysis
    stimulator: Stimulator
    gate: Gate
    recording: Recording
    virtual_heart: dict[str, Any] | None
    board: dict[str, Any] | None
    """The gating monitor's own readings, such as `temperature_c`."""
    readings: dict[str, Any]
    """Every value that the analyser reports."""
    experiment: Brief
    bus: Bus


class Event(Answer):
    """Each kind has further fields of its own."""

    model_config = ConfigDict(extra="allow")

    kind: str
    time_s: float = Field(allow_inf_nan=False)
    stream: str | None = None
    sample: int | None = None


class HisChoice(Request):
    """The keys that are given change. Null hands a choice back to the analyser."""

    channel: NonNegativeInt | str | None = None
    """The electrode to sense on."""
    pacing_channel: NonNegativeInt | str | None = None
    threshold: PositiveFloat | None = None


class NewComment(Settings):
    text: Annotated[str, StringConstraints(min_length=1, max_length=COMMENT_CHARACTERS)]


class Comment(Event):
    text: str
