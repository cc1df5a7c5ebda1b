"""Says in words what the board would refuse."""

from cardioloop.devices.serial_output.frames import TURN_US, BoardLimits
from cardioloop.errors import UserError
from cardioloop.pacing.pulses import Train

_REST_MS = 1.5
_LONGEST_S = 600
_STEPS = 256


def check_train(train: Train, limits: BoardLimits) -> None:
    pulse = train.pulse
    amplitude_ma, step_ma = abs(pulse.amplitude_ma), limits.full_scale_ua / 1e3 / _STEPS
    _check("An amplitude", amplitude_ma, "mA", step_ma if amplitude_ma else 0, limits.max_amplitude_ua / 1e3)
    _check("A width", pulse.width_ms, "ms", limits.min_width_us / 1e3, limits.max_width_us / 1e3)
    _check("A gap", pulse.gap_ms, "ms", 0, limits.max_gap_us / 1e3)
    _check("A charge", abs(pulse.charge_uc), "µC", 0, limits.max_charge_nc / 1e3)
    _check("A train", train.count, "pulses", 1, TURN_US - 1)
    if train.count > 1:
        shortest_ms = max(limits.min_interval_us / 1e3, pulse.duration_ms + _REST_MS)
        _check("A period", train.period_s * 1e3, "ms", shortest_ms, _LONGEST_S * 1e3)


def _check(what: str, value: float, unit: str, least: float, most: float) -> None:
    if not least - 1e-9 <= value <= most + 1e-9:
        raise UserError(
            f"{what} of {value:g} {unit} is outside the stimulator board's own range of {least:g} to {most:g}. "
            "Stay within it, or build the firmware with other settings."
        )
