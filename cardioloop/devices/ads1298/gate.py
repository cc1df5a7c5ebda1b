"""The monitor's TTL pin, behind the timer's interface."""

from collections.abc import Callable

from cardioloop.boards.frames import Frame
from cardioloop.devices.ads1298.frames import CANCEL, PULSE, PULSE_LAYOUT, GateMode
from cardioloop.errors import WrongState
from cardioloop.gating.settings import GateSettings
from cardioloop.pacing.timer import PulseTimer


class MonitorGate(PulseTimer):
    """The board gates by itself in the modes that it knows. In the others it plays the host's pulses."""

    def __init__(self, send: Callable[[Frame], None], ask: Callable[[dict[str, int]], None]) -> None:
        """`send` raises WrongState if the board is not there. `ask` changes the board's settings."""
        super().__init__()
        self._send, self._ask = send, ask
        self._order = 0
        self._triggers_s: dict[int, float] = {}
        self.rate_hz = 1.0
        self.shift = 0
        """A sample's index in the stream, less its number on the board."""

    def arm(self, until_s: float, shortest_s: float = 0.0) -> None:
        raise WrongState("The gating monitor cannot pace. Use a `serial` source, with a stimulator under [output].")

    def gating(self, settings: GateSettings | None) -> bool:
        # Stopping uses the mode that is never saved, so that the board gates by itself again when next switched on.
        if settings is None:
            self._ask({"mode": GateMode.HOST})
        self._send(Frame(CANCEL))
        if settings is None:
            return False
        pin = {"polarity": int(settings.polarity == "low")}
        if settings.respiration or settings.mode == "respiration":
            self._ask(pin | {"mode": GateMode.HOST})
            return False
        self._ask(
            pin
            | {
                "mode": GateMode.R_WAVE if settings.mode == "r-wave" else GateMode.PROSPECTIVE,
                "width_us": round(1e3 * settings.width_ms),
                "delay_us": round(1e3 * (settings.delay_ms or 0)),
                "fraction_permille": min(round(1e3 * (settings.fraction_of_rr or 0)), 999),
                "hold_off_ms": round(settings.hold_off_ms),
                "every": settings.every,
                "reject_percent": max(round(settings.reject_percent), 1) if settings.reject_percent else 0,
            }
        )
        return True

    def gate(self, trigger_s: float, at_s: float, latest_s: float, width_ms: float) -> bool:
        if max(at_s, self.now_s) > latest_s:
            return False
        sample, share = divmod(max(at_s * self.rate_hz - self.shift, 0), 1)
        latest = max(int(latest_s * self.rate_hz) - self.shift, 0)
        self._order = self._order % 255 + 1
        self._triggers_s[self._order] = trigger_s
        order = int(sample), int(share * 1e6 / self.rate_hz), latest, round(1e3 * width_ms), self._order
        self._send(Frame(PULSE, PULSE_LAYOUT.pack(*order)))
        return True

    def trigger_s(self, order: int, trigger_sample: int) -> float:
        """The trigger of a pulse that the board reports: ours, or with order 0 its own."""
        return self._triggers_s.pop(order, (trigger_sample + self.shift) / self.rate_hz)
