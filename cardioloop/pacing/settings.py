"""The `[stimulator]` table of a rig file: the limits, which nothing at run time can raise."""

from pydantic import PositiveFloat

from cardioloop.settings import Settings


class StimulatorSettings(Settings):
    max_amplitude_ma: PositiveFloat = 10.0
    max_width_ms: PositiveFloat = 5.0
    """Of one phase."""
    max_rate_hz: PositiveFloat | None = None
    """By default, a little under the fastest that the species' ventricle can follow."""
    max_duration_s: PositiveFloat = 1800.0
    """Of one protocol."""
