"""The last check before a pulse is sent to a device."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from cardioloop.errors import UserError
from cardioloop.pacing.pulses import Pulse, Train
from cardioloop.pacing.settings import StimulatorSettings
from cardioloop.species import SPECIES

_FRACTION_OF_FASTEST = 0.85
_ROUNDING = 1e-9


@dataclass(frozen=True, slots=True)
class Limits:
    """A rig's limits, with the defaults for its species filled in."""

    max_amplitude_ma: float
    max_width_ms: float
    max_rate_hz: float
    max_duration_s: float

    @classmethod
    def of(cls, settings: StimulatorSettings, species: str | None) -> Self:
        """While the species is unknown, the slowest heart sets the rate limit."""
        refractory_ms = SPECIES.get(species or "", SPECIES["human"]).refractory_ms
        rate_hz = settings.max_rate_hz or round(_FRACTION_OF_FASTEST * 1e3 / refractory_ms, 1)
        return cls(settings.max_amplitude_ma, settings.max_width_ms, rate_hz, settings.max_duration_s)

    def check(self, key: str, value: float) -> None:
        """Refuse a `value` above the limit named `max_<key>`."""
        if not value <= (limit := getattr(self, f"max_{key}")) + _ROUNDING:
            raise UserError(
                f"{key} = {value:g} is past this rig's limit of {limit:g}. "
                f"Ask for less, or raise max_{key} under [stimulator] in the rig file and start the rig again."
            )

    def check_pulse(self, pulse: Pulse) -> None:
        self.check("amplitude_ma", pulse.amplitude_ma)
        self.check("width_ms", pulse.width_ms)

    def check_trains(self, trains: Sequence[Train]) -> None:
        for train in trains:
            self.check_pulse(train.pulse)
            if train.count > 1:
                self.check("rate_hz", 1 / train.period_s)
                if train.pulse.duration_ms >= train.period_s * 1e3:
                    raise UserError("Each pulse would run into the next. Lower the rate or the width.")
