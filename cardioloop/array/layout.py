"""Which channel of a signal plays which part."""

from dataclasses import dataclass

from cardioloop.array.settings import ArraySettings
from cardioloop.errors import UserError
from cardioloop.stream import Signal, find_channel

LOWEST_RATE_HZ = 500


@dataclass(frozen=True, slots=True)
class Layout:
    """Channel indices. `shape` is None for a catheter, and `wires` gives the channel of each site."""

    shape: tuple[int, int] | None
    his: int | None
    pacing: int | None
    ecg: int | None
    wires: dict[str, int]

    @property
    def electrodes(self) -> int:
        return self.shape[0] * self.shape[1] if self.shape else 0


def lay_out(signal: Signal, settings: ArraySettings) -> Layout:
    names = signal.names

    def index(channel: str | int | None, usual: str = "") -> int | None:
        if channel is not None:
            return find_channel(names, channel)
        return next((at for at, name in enumerate(names) if usual and name.lower() == usual), None)

    if signal.rate_hz < LOWEST_RATE_HZ:
        raise UserError(
            f"{signal.rate_hz:g} samples a second are too few to show a His deflection. "
            f"Record at {LOWEST_RATE_HZ} or more, or correct the rate."
        )
    shape = settings.shape if settings.shape and settings.shape[0] * settings.shape[1] <= len(names) else None
    his, pacing = index(settings.channel), index(settings.pacing_channel)
    if shape is None and his is None:
        cause = (
            f"{len(names)} channels are too few for a grid of {settings.grid}" if settings.grid else "There is no grid"
        )
        raise UserError(f"{cause}. Give the right grid, or name the His channel: one of {', '.join(names[:24])}.")
    if his is not None and his == pacing:
        raise UserError(f"{names[his]} cannot record while it paces. Choose another channel for one of the two.")
    chambers = {
        "atrial": index(settings.atrial_channel, "atrium"),
        "ventricular": index(settings.ventricular_channel, "ventricle"),
    }
    wires = {site: channel for site, channel in chambers.items() if channel is not None}
    for channel in (find_channel(names, wanted) for wanted in settings.rate_channels):
        if names[channel] in ("his", *chambers) and wires.get(names[channel]) != channel:
            raise UserError(f"{names[channel]!r} is the name of a site. Take it out of rate_channels, or rename it.")
        wires[names[channel]] = channel
    return Layout(shape, his, pacing, index(settings.ecg_channel, "ecg"), wires)
