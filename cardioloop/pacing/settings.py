"""The `[stimulator]` table of a rig file: the limits, which nothing at run time can raise."""

from pydantic import PositiveFloat, StrictBool

from cardioloop.settings import Settings


class StimulatorSettings(Settings):
    max_amplitude_ma: PositiveFloat = 10.0
    max_width_ms: PositiveFloat = 5.0
    """Of one phase."""
    max_charge_uc: PositiveFloat = 20.0
    """Of one phase."""
    max_rate_hz: PositiveFloat | None = None
    """By default, a little under the fastest that the species' ventricle can follow."""
    min_coupling_ms: PositiveFloat | None = None
    """Of an extra stimulus. By default, 70% of the species' shortest refractory period."""
    max_duration_s: PositiveFloat = 1800.0
    """Of one protocol."""
    allow_vf_induction: StrictBool = False
    """Permits the protocols that aim to induce fibrillation."""
    max_induction_rate_hz: PositiveFloat = 50.0
    """Takes the place of `max_rate_hz` in those protocols."""
