"""What the action-potential analyser reports."""

from dataclasses import dataclass
from typing import ClassVar

from cardioloop.events import Event

LEVELS = (10, 20, 30, 40, 50, 60, 70, 75, 80, 90)
"""The percentages of repolarisation at which a duration is measured."""


@dataclass(frozen=True, slots=True)
class ActionPotential(Event):
    """One beat on one channel. The upstroke is `upstroke_ms` after `sample`, and the durations count from there."""

    kind: ClassVar[str] = "action_potential"
    channel: int = 0
    upstroke_ms: float = 0.0
    """Less than one sample."""
    accepted: bool = True
    reason: str | None = None
    """Why it was rejected, as a key of `REASONS`."""
    polarity: int = 1
    """1 if the upstroke rises, −1 if it falls. Levels keep the signal's own sign; amplitude and slope are positive."""
    reference: str = "plateau"
    """What the amplitude is measured to: `plateau` or `peak`."""
    baseline_mv: float | None = None
    plateau_mv: float | None = None
    peak_mv: float | None = None
    amplitude_mv: float | None = None
    max_slope_v_s: float | None = None
    rise_ms: float | None = None
    apd10_ms: float | None = None
    apd20_ms: float | None = None
    apd30_ms: float | None = None
    apd40_ms: float | None = None
    apd50_ms: float | None = None
    apd60_ms: float | None = None
    apd70_ms: float | None = None
    apd75_ms: float | None = None
    apd80_ms: float | None = None
    apd90_ms: float | None = None
    triangulation_ms: float | None = None
    """APD90 − APD30."""
    cycle_ms: float | None = None
    """Since the last upstroke."""
    diastolic_ms: float | None = None
    """From the last beat's APD90 to this upstroke."""
    alternans_ms: float | None = None
    """The sustained long–short difference of APD90 over the latest beats."""
    stv_ms: float | None = None
    """Short-term variability of APD90 over the latest 30 beats."""
    eads: int = 0
    """Early afterdepolarisations within this beat."""
    paced: bool = False


@dataclass(frozen=True, slots=True)
class Afterdepolarisation(Event):
    """`sample` is its peak."""

    kind: ClassVar[str] = "afterdepolarisation"
    channel: int = 0
    timing: str = "early"
    """`early` or `delayed`."""
    amplitude_mv: float | None = None


REASONS: dict[str, str] = {
    "no-baseline": "The signal began, or a gap ended, too shortly before the upstroke to show a baseline.",
    "incomplete": "The signal ended, or a gap began, before the beat had repolarised by 90%.",
    "no-repolarisation": "The beat had not repolarised by 90% at the next upstroke, or within 4 s.",
    "too-short": "It was over within 5 ms, like a pacing artefact or a nerve's spike.",
    "artefacts": "Over a quarter of it was hidden by spikes, as in a burst of pacing pulses.",
    "low-amplitude": "The amplitude was too small beside the noise, the last beats or min_amplitude_mv.",
    "slow-upstroke": "The upstroke took longer than max_rise_ms, as it does when contact is poor.",
    "unstable-baseline": "The baseline had jumped from that of the last beats.",
}
"""A sentence for each reason to reject a beat."""
