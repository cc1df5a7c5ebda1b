"""The fields of events. Each kind has only its own, which docs/bus.md lists."""

from typing import Any, TypedDict


class Result(TypedDict, total=False):
    """How a protocol ended, and what it found."""

    protocol: str
    outcome: str
    reason: str | None
    electrode: int | None
    started_s: float | None
    ended_s: float
    pulses: int
    captures: dict[str, int]
    reference: str
    intrinsic_hz: float | None
    rate_hz: float | None
    fell_back: bool
    bursts: int
    own_beats: int
    refractory_ms: float | None
    trials: list[dict[str, Any]]
    note: str | None
    curve: list[dict[str, Any]]
    capture_lost_ms: float | None
    threshold_ma: float | None
    his_threshold_ma: float | None
    muscle_threshold_ma: float | None
    vf_induced: bool
    vf_at_hz: float | None
    attempts: int


class _Beat(TypedDict, total=False):
    rr_ms: float | None
    label: str
    usable: bool
    p_onset_ms: float | None
    p_peak_ms: float | None
    p_end_ms: float | None
    qrs_onset_ms: float | None
    q_peak_ms: float | None
    s_peak_ms: float | None
    qrs_offset_ms: float | None
    j_peak_ms: float | None
    t_onset_ms: float | None
    t_peak_ms: float | None
    t_end_ms: float | None


class _Rhythm(TypedDict, total=False):
    """Of `rhythm`, `spectrum`, `episode`, `bad-stretch`, `gap` and `breath`."""

    df_hz: float | None
    vf: bool
    rhythm: str
    quality: str
    regularity: float | None
    harmonic: int | None
    step_hz: float
    power_db: list[int]
    duration_s: float
    count: int
    phase: str
    rest_ms: float | None


class _Pulse(TypedDict, total=False):
    """Of `stimulus`, `gate` and `capture`."""

    fraction: float
    amplitude_ma: float
    width_ms: float
    shape: str
    gap_ms: float
    delay_ms: float
    output: str
    capture: str
    lag_ms: float | None
    qrs_ms: float | None
    qt_ms: float | None
    likeness: float | None


class _Activation(TypedDict, total=False):
    site: str
    channel: int
    interval_ms: float | None
    ah_ms: float | None
    hv_ms: float | None


class _ActivationMap(TypedDict, total=False):
    times_ms: list[float | None]
    total_activation_ms: float | None
    earliest_channel: int
    latency_ms: float | None
    broken_channels: list[int]
    faults: list[str]


class _ActionPotential(TypedDict, total=False):
    """Also of `afterdepolarisation`."""

    upstroke_ms: float
    accepted: bool
    polarity: int
    baseline_mv: float | None
    plateau_mv: float | None
    peak_mv: float | None
    amplitude_mv: float | None
    max_slope_v_s: float | None
    rise_ms: float | None
    apd10_ms: float | None
    apd20_ms: float | None
    apd30_ms: float | None
    apd40_ms: float | None
    apd50_ms: float | None
    apd60_ms: float | None
    apd70_ms: float | None
    apd75_ms: float | None
    apd80_ms: float | None
    apd90_ms: float | None
    triangulation_ms: float | None
    cycle_ms: float | None
    diastolic_ms: float | None
    alternans_ms: float | None
    stv_ms: float | None
    eads: int
    paced: bool
    timing: str


class _Note(TypedDict, total=False):
    """Of `comment`, `alarm`, `step` and `settings`."""

    text: str
    key: str
    priority: str
    value: float | None
    experiment: str
    number: str
    passes: list[int]
    do: str
    measures: list[dict[str, Any]]
    settings: dict[str, Any]


class _Further(TypedDict, total=False):
    """Of every event of a further source."""

    source: str
    main_time_s: float | None


class Event(Result, _Further, _Beat, _Rhythm, _Pulse, _Activation, _ActivationMap, _ActionPotential, _Note):
    kind: str
    time_s: float
    stream: str | None
    sample: int | None
