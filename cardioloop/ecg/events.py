"""What the ECG analyser reports."""

from dataclasses import dataclass
from typing import ClassVar

from cardioloop.events import Event


@dataclass(frozen=True, slots=True)
class Beat(Event):
    """A confirmed beat. `sample` is its R peak, and the wave marks are offsets from there."""

    kind: ClassVar[str] = "beat"
    rr_ms: float | None = None
    qrs_onset_ms: float | None = None
    qrs_offset_ms: float | None = None
    t_peak_ms: float | None = None
    t_end_ms: float | None = None
    t_onset_ms: float | None = None
    p_onset_ms: float | None = None
    p_peak_ms: float | None = None
    p_end_ms: float | None = None
    q_peak_ms: float | None = None
    s_peak_ms: float | None = None
    j_peak_ms: float | None = None
    """The top of a rodent's J wave."""
    label: str = "normal"
    """`normal`, `premature`, `ventricular` or `paced`."""
    usable: bool = True
    """False if it, or the interval before it, touches a bad stretch or VF. Statistics leave it out."""


@dataclass(frozen=True, slots=True)
class Trigger(Event):
    """An R wave as it rises. It fired at `sample`, and leaves with the push that holds that sample."""

    kind: ClassVar[str] = "trigger"


@dataclass(frozen=True, slots=True)
class Rhythm(Event):
    """The verdict on the window whose last sample is `sample`. There is one each second, and one at each change."""

    kind: ClassVar[str] = "rhythm"
    df_hz: float | None = None
    vf: bool = False
    rhythm: str = "unknown"
    """`sinus`, `bradycardia`, `tachycardia`, `vt`, `vf`, `asystole`, `noise`, or `unknown` while it cannot tell."""
    quality: str = "good"


@dataclass(frozen=True, slots=True)
class Breath(Event):
    """The chest began to move (`phase` is `breath`) or came to rest (`rest`). It leaves as soon as it is known."""

    kind: ClassVar[str] = "breath"
    phase: str
    rest_ms: float | None = None
    """On coming to rest: how long the rest can be counted on, from the last few breaths."""


@dataclass(frozen=True, slots=True)
class Capture(Event):
    """What the pacing pulse at `sample` did. Every pulse gets one, in order."""

    kind: ClassVar[str] = "capture"
    capture: str
    """`none`, `his` or `muscle`, or `unknown` in VF and bad signal."""
    lag_ms: float | None = None
    """From the pulse to the onset of its QRS."""
    qrs_ms: float | None = None
    qt_ms: float | None = None
    likeness: float | None = None
    """The correlation of its QRS with the heart's own."""


@dataclass(frozen=True, slots=True)
class Episode(Event):
    """A rhythm that began at `sample`, reported once it has ended."""

    kind: ClassVar[str] = "episode"
    rhythm: str
    duration_s: float


@dataclass(frozen=True, slots=True)
class BadStretch(Event):
    """Signal from `sample` on that cannot be trusted, reported once it has ended."""

    kind: ClassVar[str] = "bad-stretch"
    quality: str
    """`flat`, `clipped`, `lead-off`, `hum`, `noise` or `gap`."""
    duration_s: float


@dataclass(frozen=True, slots=True)
class Spectrum(Event):
    """One column of the spectrogram, of the window whose last sample is `sample`."""

    kind: ClassVar[str] = "spectrum"
    df_hz: float | None
    regularity: float | None
    """The share of the power that lies at the dominant frequency, from 0 to 1."""
    harmonic: int | None
    """The multiple of the heart rate that the dominant frequency is, if it is one: 1 is the heart rate itself."""
    step_hz: float
    power_db: tuple[int, ...]
    """Bin k is at k × `step_hz`. Whole decibels, relative to the highest bin."""
