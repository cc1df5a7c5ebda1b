"""How the heart of the MAP rig starts, and what can be changed while it runs."""

from typing import Annotated

from pydantic import Field

from cardioloop.virtual.settings import HeartChange, HeartSettings, Millivolts, Positive

Dose = Annotated[float, Field(ge=0, le=1, strict=True)]


class MapHeartSettings(HeartSettings):
    """The heart and its electrodes at the first sample."""

    electrodes: int = Field(3, ge=1, le=32, strict=True)
    drug: Dose = 0.0
    """The dose in the perfusate, from none to the highest."""
    wash_s: Positive = 4.0
    """The time constant with which the muscle takes the drug up and gives it back."""
    noise_mv: Millivolts = 0.06
    hum_mv: Millivolts = 0.04
    wander_mv: Millivolts = 0.3
    # An isolated heart has no chest, and lies in no scanner.
    breaths_per_min: None = None
    scanner_period_ms: None = None


class MapHeartChange(HeartChange):
    """A change to the running heart of the MAP rig. Whatever is left out stays as it is."""

    drug: Dose | None = None
    wash_s: Positive | None = None
