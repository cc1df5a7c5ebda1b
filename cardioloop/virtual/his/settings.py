"""How the heart of the His rig starts, and what can be changed while it runs."""

from pydantic import Field, StrictBool

from cardioloop.virtual.settings import HeartChange, HeartSettings, Millivolts, Positive


class HisHeartSettings(HeartSettings):
    """The heart and its electrodes at the first sample."""

    threshold_ma: Positive | None = None  # type: ignore[assignment]
    """The least current that captures muscle with 1 ms phases. Left out, it comes from the seed."""
    his_threshold_ma: Positive | None = None
    """The same for the bundle, from an electrode that lies on it."""
    av_block: StrictBool = False
    """Nothing crosses the AV node, in either direction."""
    escape_rate_bpm: Positive | None = None
    """The bundle's rate in AV block. Left out, it is a little over half the species' heart rate."""
    his_rate_bpm: Positive | None = None
    """The bundle's rate in VF. Left out, it keeps the rate that it had."""
    noise_mv: Millivolts = 0.1
    """The RMS of white noise on a sound electrode."""
    hum_mv: Millivolts = 0.05
    wander_mv: Millivolts = 0.1
    bundle: StrictBool = True
    """Whether the bundle lies under the array."""
    dead_electrodes: int = Field(2, ge=0, le=16, strict=True)
    noisy_electrodes: int = Field(2, ge=0, le=16, strict=True)


class HisHeartChange(HeartChange):
    """A change to the running heart of the His rig. Whatever is left out stays as it is."""

    his_threshold_ma: Positive | None = None
    av_block: StrictBool | None = None
    escape_rate_bpm: Positive | None = None
    his_rate_bpm: Positive | None = None
