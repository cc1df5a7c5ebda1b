"""What a user can ask the stimulator to do."""

from typing import Annotated, Literal

from pydantic import Field, NonNegativeInt, TypeAdapter

from cardioloop.pacing.pulses import Pulse, Shape
from cardioloop.settings import Request

Hertz = Annotated[float, Field(ge=0.01)]
Milliseconds = Annotated[float, Field(ge=1, le=100_000)]
Seconds = Annotated[float, Field(ge=0.001)]
Electrode = Literal["auto", "his", "ventricle"] | NonNegativeInt


class Pacing(Request):
    protocol: str
    amplitude_ma: float = Field(gt=0)
    width_ms: float = Field(1.0, ge=0.01)
    """Of one phase."""
    shape: Shape = "biphasic"
    gap_ms: float = Field(0.2, ge=0, le=5)
    """Between the phases of a biphasic pulse."""
    duration_s: Seconds | None = None
    """From the first pulse. By default, until it is done, is stopped, or meets the rig's limit."""
    electrode: Electrode = "auto"
    """A channel's index, or a place. `auto` is the His bundle where the rig has found one, and else the ventricle."""

    @property
    def pulse(self) -> Pulse:
        return Pulse(self.amplitude_ma, self.width_ms, self.shape, self.gap_ms)


class Fixed(Pacing):
    """Pace at a stated rate."""

    protocol: Literal["fixed"]
    rate_hz: Hertz


class Overdrive(Pacing):
    """Pace a little faster than the heart's own rate, since tissue follows only a faster pacemaker."""

    protocol: Literal["overdrive"]
    reference: str = "auto"
    """Whose rate: `his`, `heart`, `atrial`, `ventricular`, or a channel among the analyser's `rate_channels`."""
    ratio: float = Field(1.05, ge=0.1, le=10)
    """The pacing rate over that rate."""
    track: bool = True
    """Pause now and then to measure again. Otherwise it is measured once."""
    fallback_rate_hz: Hertz | None = None
    """Pace at this rate whenever none can be measured."""


class Burst(Pacing):
    """Short trains. Above `max_rate_hz` they count as inducing fibrillation."""

    protocol: Literal["burst"]
    rate_hz: Hertz
    count: int = Field(10, ge=1, le=100_000)
    repeats: int = Field(1, ge=1, le=1000)
    pause_s: Seconds = 2.0


class Demand(Pacing):
    """Pace only when the heart has not beaten by itself within one period."""

    protocol: Literal["demand"]
    rate_hz: Hertz


class Synchronised(Pacing):
    """One pulse on each of the heart's own R waves, or on every nth."""

    protocol: Literal["r-sync"]
    delay_ms: float = Field(0.0, ge=0, le=2000)
    """After the trigger. One that lands on the T wave counts as inducing fibrillation."""
    every: int = Field(1, ge=1, le=10_000)


class Inducing(Pacing):
    width_ms: float = Field(2.0, ge=0.01)
    electrode: Electrode = "ventricle"


class Ramp(Inducing):
    """Raise the rate steadily, and stop as soon as fibrillation is detected."""

    protocol: Literal["ramp"]
    from_hz: Hertz = 4.0
    to_hz: Hertz = 20.0
    duration_s: Seconds = 60.0


class Induction(Inducing):
    """Fast bursts, repeated until fibrillation lasts."""

    protocol: Literal["induction"]
    rate_hz: Hertz = 50.0
    burst_s: Seconds = 30.0
    lasting_s: float = Field(20.0, ge=5)
    """How long after a burst the heart must still be fibrillating."""
    attempts: int = Field(5, ge=1, le=100)


class ExtraStimulus(Pacing):
    """A drive train and one or two early pulses, the last of which comes sooner each time until it fails."""

    protocol: Literal["s1s2"]
    s1_ms: Milliseconds
    s1_count: int = Field(8, ge=2, le=1000)
    s2_ms: Milliseconds
    s3_ms: Milliseconds | None = None
    search: bool = True
    """Find the refractory period. Otherwise the sequence is played once."""
    step_ms: Milliseconds = 10.0
    resolution_ms: float = Field(2.0, ge=0.5)
    pause_s: Seconds = 1.0


class Restitution(Pacing):
    """Pace at ever shorter cycle lengths, measuring the QT interval at each, until capture is lost."""

    protocol: Literal["restitution"]
    from_ms: Milliseconds
    to_ms: Milliseconds
    step_ms: Milliseconds = 20.0
    beats: int = Field(20, ge=6, le=1000)
    """At each cycle length."""


class Threshold(Pacing):
    """Find the least current that captures. `amplitude_ma` is the most that is tried."""

    protocol: Literal["threshold"]
    rate_hz: Hertz | None = None
    """By default, 20% above the heart's own."""
    resolution_ma: float = Field(0.05, ge=0.001)


Protocol = Annotated[
    Fixed | Overdrive | Burst | Demand | Synchronised | Ramp | Induction | ExtraStimulus | Restitution | Threshold,
    Field(discriminator="protocol"),
]
PROTOCOL: TypeAdapter[Protocol] = TypeAdapter(Protocol)
