"""The last check before a pulse is sent to a device."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Self

from cardioloop.errors import UserError
from cardioloop.pacing.pulses import Pulse, Train
from cardioloop.pacing.settings import StimulatorSettings
from cardioloop.species import Species

_FRACTION_OF_FASTEST = 0.85
_SHORTEST_COUPLING = 0.7
_ROUNDING = 1e-6
_CURE = "under [stimulator] in the rig file and start the rig again."


@dataclass(frozen=True, slots=True)
class Limits:
    """A rig's limits, with the defaults for its species filled in."""

    max_amplitude_ma: float
    max_width_ms: float
    max_charge_uc: float
    max_rate_hz: float
    min_coupling_ms: float
    max_duration_s: float
    allow_vf_induction: bool
    max_induction_rate_hz: float

    @classmethod
    def of(cls, settings: StimulatorSettings, species: Species) -> Self:
        defaults: dict[str, Any] = {
            "max_rate_hz": round(_FRACTION_OF_FASTEST * 1e3 / species.refractory_ms, 1),
            "min_coupling_ms": round(_SHORTEST_COUPLING * species.refractory_ms),
        }
        return cls(**defaults | settings.model_dump(exclude_none=True))

    def check(self, key: str, value: float) -> None:
        """Refuse a `value` above the limit named `max_<key>`."""
        if not value <= (limit := getattr(self, f"max_{key}")) + _ROUNDING:
            raise UserError(
                f"{key} = {value:g} is past this rig's limit of {limit:g}. Ask for less, or raise max_{key} {_CURE}"
            )

    def check_pulse(self, pulse: Pulse) -> None:
        self.check("amplitude_ma", abs(pulse.amplitude_ma))
        self.check("width_ms", pulse.width_ms)
        self.check("charge_uc", abs(pulse.charge_uc))

    def check_coupling(self, coupling_ms: float) -> None:
        if coupling_ms < self.min_coupling_ms - _ROUNDING:
            raise UserError(
                f"A coupling of {coupling_ms:g} ms is under this rig's limit of {self.min_coupling_ms:g}. "
                f"Ask for more, or lower min_coupling_ms {_CURE}"
            )

    def check_induction(self, what: str) -> None:
        if not self.allow_vf_induction:
            raise UserError(f"{what} can induce fibrillation. To permit that, set allow_vf_induction = true {_CURE}")

    def check_trains(self, trains: Sequence[Train], inducing: bool, shortest_s: float) -> None:
        """A train's own rate has its limit, and `shortest_s` holds from one train to the next."""
        for train in trains:
            self.check_pulse(train.pulse)
            if train.count > 1:
                self.check("induction_rate_hz" if inducing else "rate_hz", 1 / train.period_s)
                _check_room(train.pulse, train.period_s)
        for before, after in pairwise(trains):
            _check_room(before.pulse, apart_s := after.start_s - before.last_s)
            if apart_s < shortest_s - _ROUNDING:
                raise UserError(
                    f"Two pulses would be {apart_s * 1e3:g} ms apart, under the limit of {shortest_s * 1e3:g}."
                )


def _check_room(pulse: Pulse, apart_s: float) -> None:
    if pulse.duration_ms >= apart_s * 1e3:
        raise UserError("Each pulse would run into the next. Lower the rate or the width.")
