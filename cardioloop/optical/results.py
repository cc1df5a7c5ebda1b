"""What mapping a movie gives. A map is rows × columns, and NaN where nothing could be measured."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from cardioloop.optical.settings import OpticalSettings, Polarity

Floats = NDArray[np.float32]
Times = NDArray[np.float64]
Mask = NDArray[np.bool_]
Rhythm = Literal["single", "regular", "irregular", "reentry", "fibrillation", "none"]


@dataclass(frozen=True, slots=True)
class Beats:
    """Single beats. Every beat is counted and timed, but only the first few dozen keep their maps."""

    times_s: Times
    """When each beat reached the reference pixel, from the movie's first frame."""
    mapped: NDArray[np.intp]
    """The indices in `times_s` of the beats whose maps follow."""
    activation_ms: Floats
    """Mapped beats × rows × columns, each from its own earliest activation."""
    apd80_ms: Floats
    """Mapped beats × rows × columns."""


@dataclass(frozen=True, slots=True)
class Singularity:
    """One phase singularity, followed from its birth to its end."""

    chirality: int
    """+1 if the wave turns clockwise on a picture with row 0 at the top, −1 if anticlockwise."""
    times_s: Times
    rows: Floats
    columns: Floats

    @property
    def lifetime_ms(self) -> float:
        return float(self.times_s[-1] - self.times_s[0]) * 1000


@dataclass(frozen=True, slots=True)
class Traces:
    """Each pixel's signal, for display. Its size does not grow with the movie. Arrays are points × rows × columns."""

    beat_ms: Times
    """From the pixel's own activation. Empty if no beats were averaged."""
    beat: Floats
    """The averaged beat, 0 at rest and 1 at its peak."""
    trace_s: Times
    trace: Floats
    """The first seconds, conditioned: upright, about 0 at rest and 1 at the peak."""
    spectrum_hz: Times
    spectrum: Floats
    """Power, 1 at each pixel's highest."""


@dataclass(frozen=True, slots=True)
class Conditioning:
    """What was done to the frames, so that it can be done again for a movie."""

    first_frame: int
    stop_frame: int
    polarity: Polarity
    smooth_px: int
    smooth_frames: int
    cycle_frames: float
    """The usual cycle, which sets the time scale of drift and of phase."""
    amplitude: Floats
    """Of each pixel's signal, in the camera's units."""


@dataclass(frozen=True, slots=True)
class OpticalMaps:
    settings: OpticalSettings
    rate_hz: float
    conditioning: Conditioning
    rhythm: Rhythm
    notes: tuple[str, ...]
    """Sentences for the user: what was left out, and which maps mean little in this rhythm."""
    mask: Mask
    """The pixels that have a signal."""
    brightness: Floats
    """The mean frame, to draw maps on."""
    snr: Floats
    """Amplitude over the standard deviation of the noise, before smoothing."""
    df_hz: Floats
    cycle_ms: float
    """The median interval between beats. NaN with fewer than two."""
    activation_ms: Floats
    """Half-height of the upstroke, from the earliest pixel."""
    apd_ms: dict[int, Floats]
    """By level. For calcium, the transient's duration."""
    speed_px_ms: Floats
    speed_cm_s: Floats
    direction_deg: Floats
    """Where the wave goes: 0 towards higher columns, 90 towards higher rows, in (−180, 180]."""
    two_point_px_ms: float
    two_point_cm_s: float
    alternans_ms: Floats
    """APD80 of even beats minus that of odd beats. Opposite signs are discordant."""
    beats: Beats
    phase_rad: Floats
    """Hilbert phase at `phase_time_s`. `phase_frames` gives all the others."""
    phase_time_s: float
    singularities: tuple[Singularity, ...]
    """Longest-lived first."""
    singularity_density: Floats
    """The share of the time that a singularity spent at each pixel."""
    traces: Traces
    second: "OpticalMaps | None" = None
    """The maps of the second channel."""
    delay_ms: Floats | None = None
    """Calcium's activation minus voltage's, given two channels."""

    @property
    def apd80_ms(self) -> Floats:
        return self.apd_ms[80]
