"""How the virtual heart starts, and what can be changed while it runs."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, TypeVar

from pydantic import Field, ValidationError

from cardioloop.errors import UserError, suggest
from cardioloop.settings import Settings

Rhythm = Literal["sinus", "vt", "vf", "asystole"]

Positive = Annotated[float, Field(gt=0, strict=True)]
Millivolts = Annotated[float, Field(ge=0, le=5, strict=True)]
Percent = Annotated[float, Field(ge=0, le=20, strict=True)]


class HeartSettings(Settings):
    """The heart and its electrodes at the first sample."""

    rhythm: Rhythm = "sinus"
    rate_bpm: Positive | None = None
    """The rate of that rhythm. Left out, it is typical of the species."""
    variability_percent: Percent = 0.5
    """The standard deviation of the sinus cycle length."""
    threshold_ma: Positive = 1.28
    """The least current that captures with 1 ms phases."""
    noise_mv: Millivolts = 0.01
    """The RMS of white noise."""
    hum_mv: Millivolts = 0.005
    """The amplitude of mains hum."""
    hum_hz: Positive = 50.0
    wander_mv: Millivolts = 0.03
    """The greatest excursion of the baseline."""
    breaths_per_min: float | None = Field(None, ge=4, le=240, strict=True)
    """Adds the channel `Respiration`, and moves the ECG with each breath."""
    scanner_period_ms: float | None = Field(None, ge=1, le=60_000, strict=True)
    """Adds the channel `Scanner`, with a pulse this often."""


class HeartChange(Settings):
    """A change to a running heart. Whatever is left out stays as it is."""

    rhythm: Rhythm | None = None
    rate_bpm: Positive | None = None
    """The rate of the rhythm in force after this change. Each rhythm remembers its own."""
    variability_percent: Percent | None = None
    threshold_ma: Positive | None = None
    noise_mv: Millivolts | None = None
    hum_mv: Millivolts | None = None
    hum_hz: Positive | None = None
    wander_mv: Millivolts | None = None


Model = TypeVar("Model", HeartSettings, HeartChange)


def check(model: type[Model], values: Mapping[str, Any]) -> Model:
    """The values as a model, or one sentence on the first that is wrong."""
    try:
        return model.model_validate(values)
    except ValidationError as error:
        fault = error.errors()[0]
        key = str(fault["loc"][0]) if fault["loc"] else "settings"
        if fault["type"] == "extra_forbidden":
            raise UserError(f"The virtual heart has no setting {key!r}. {suggest(key, model.model_fields)}") from None
        raise UserError(f"The virtual heart's {key} cannot be {fault['input']!r}. {fault['msg']}.") from None
