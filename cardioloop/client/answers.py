"""The API's answers. They are plain dictionaries, and docs/rest.md says what each field means."""

from typing import Any, NotRequired, TypedDict

from cardioloop.client.event_fields import Result


class Report(TypedDict):
    state: str
    detail: str | None
    alarms: list[str]


class Analysis(Report):
    settings: dict[str, Any]


class Stimulator(Report):
    ready: bool | None
    operator: str | None
    rate_hz: float | None
    protocol: str | None
    phase: str | None
    electrode: int | None
    result: Result | None
    reason: str | None
    output: str | None
    limits: dict[str, Any] | None


class Gate(Report):
    mode: str | None
    width_ms: float | None
    sent: int | None
    dropped: int | None
    rejected: int | None
    timed_by: str | None
    delay_ms: NotRequired[float]
    fraction: NotRequired[float]
    every: NotRequired[int]
    reject_percent: NotRequired[float]
    respiration: NotRequired[bool]
    polarity: NotRequired[str]
    hold_off_ms: NotRequired[float]
    max_late_ms: NotRequired[float]


class Recording(Report):
    path: str | None
    duration_s: float | None
    bytes: int | None
    part: int | None
    disk_free_bytes: int | None
    disk_left_s: float | None
    disk_low: bool
    active: bool


class Generator(TypedDict):
    state: str
    detail: str | None
    gaps: int | None


class Service(TypedDict):
    state: str
    pid: int | None
    detail: str | None
    host: str | None
    clock_offset_s: float | None
    clock_uncertainty_s: float | None


class Channel(TypedDict):
    name: str
    unit: str


class Bus(TypedDict):
    address: str
    commands: str
    publish: str
    subscribe: str


class Alarm(TypedDict):
    key: str
    text: str
    priority: str


class Limit(TypedDict, total=False):
    low: float | None
    high: float | None


class WatchedReading(TypedDict):
    name: str
    label: str
    unit: str
    value: float | None
    low: float | None
    high: float | None


class ExperimentBrief(TypedDict):
    state: str
    id: str | None
    name: str | None
    step: int | None
    step_count: int
    step_text: str | None
    reason: str | None
    revision: int


class Experiment(ExperimentBrief):
    notes: list[str]
    recording: str | None
    results: str | None
    steps: list["Step"]


class Step(TypedDict):
    number: str
    passes: list[int]
    do: str
    text: str
    label: str | None
    outcome: str
    started_s: float | None
    ended_s: float | None
    note: str | None
    result: Result | None
    measures: list["Measure"]


class Measure(TypedDict):
    reading: str
    channel: str | None
    per: str
    n: int
    mean: float | None
    sd: float | None


class Source(TypedDict):
    kind: str
    analysis_kind: str | None
    healthy: bool
    state: str
    detail: str | None
    alarms: list[str]
    channels: list[Channel]
    time_s: float | None
    sample_rate_hz: float | None
    samples_received: int | None
    samples_lost: int | None
    analysis: Analysis | None
    readings: dict[str, Any]


class Status(TypedDict):
    name: str
    healthy: bool
    notice: str | None
    heart_rate_bpm: float | None
    df_hz: float | None
    vf: bool | None
    activation_rate_hz: float | None
    rhythm: str | None
    readings: dict[str, Any]
    alarms: list[str]
    limit_alarms: list[Alarm]
    watched: list[WatchedReading]
    services: dict[str, Service]
    species: str
    source: str
    sources: dict[str, Source]
    analysis_kind: str
    output: str | None
    routed_electrodes: int | None
    channels: list[Channel]
    time_s: float | None
    sample_rate_hz: float | None
    samples_received: int | None
    samples_lost: int | None
    analysis: Analysis
    stimulator: Stimulator
    gate: Gate
    recording: Recording
    generator: Generator | None
    virtual_heart: dict[str, Any] | None
    board: dict[str, Any] | None
    experiment: ExperimentBrief
    bus: Bus
