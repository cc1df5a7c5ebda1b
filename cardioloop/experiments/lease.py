"""An experiment's hold on an output. It lives in the output's own service, so it outlasts the runner's death."""

from collections.abc import Callable
from typing import Any

from cardioloop.errors import WrongState
from cardioloop.pacing.protocols import Protocol
from cardioloop.pacing.stimulator import State, Stimulator

SILENT_S = 2.0
"""An output stops when its experiment has not been heard for this long."""
SILENCE = "The experiment's runner fell silent."


class Lease:
    """Once it has ended for a holder, nothing that the holder sends brings it back."""

    def __init__(self, now_s: Callable[[], float]) -> None:
        self.holder: str | None = None
        self._now_s, self._heard_s = now_s, 0.0
        self._ended: tuple[str | None, str] = None, ""

    @property
    def silent(self) -> bool:
        return self.holder is not None and self._now_s() - self._heard_s > SILENT_S

    def take(self, holder: str) -> None:
        if self._ended[0] == holder:
            raise WrongState(self._ended[1])
        if self.holder != holder:
            self.refuse_others()
        self.holder, self._heard_s = holder, self._now_s()

    def refuse_others(self) -> None:
        """For whoever else wants to start the output. A holder that has fallen silent gives way."""
        if self.silent:
            self.end(SILENCE)
        if self.holder is not None:
            raise WrongState("An experiment is running on this rig. Abort it first.")

    def renew(self, holder: str) -> str | None:
        """Why the holder no longer has it, or None if it has."""
        if holder == self.holder:
            self._heard_s = self._now_s()
            return None
        return self._ended[1] if self._ended[0] == holder else "The service that gives the pulses was restarted."

    def end(self, reason: str) -> None:
        if self.holder is not None:
            self._ended, self.holder = (self.holder, reason), None


class LeasedStimulator:
    """Under a lease the stimulator is armed only while a protocol runs. Any stop or fault ends the lease."""

    def __init__(self, stimulator: Stimulator, now_s: Callable[[], float]) -> None:
        self.lease = Lease(now_s)
        self.stops = 0
        """Counted, so that one which comes while a script is being checked still keeps it from starting."""
        self._stimulator = stimulator
        self._results: list[dict[str, Any]] = []
        self._pacing = False

    def take(self, holder: str, stops: int) -> None:
        if stops != self.stops:
            raise WrongState("Somebody pressed Stop as the experiment was starting. Start it again.")
        if self._stimulator.state is State.PACING:
            raise WrongState("The stimulator is pacing, and an experiment ends disarmed. Stop the pacing first.")
        self.lease.take(holder)
        self._stimulator.disarm()
        self._results = []

    def start(self, holder: str, protocol: Protocol) -> None:
        """Arm and start in one move, which no stop can come between."""
        if lost := self.lease.renew(holder):
            raise WrongState(lost)
        self._stimulator.arm()
        try:
            self._stimulator.start(protocol)
            self._pacing = True
        finally:
            self.review()

    def stop(self, holder: str) -> None:
        if self.lease.renew(holder) is None:
            self._disarm()

    def renew(self, holder: str) -> dict[str, Any]:
        """`lost` is why the lease has ended, and `results` are those of the protocols that ended since last time."""
        lost, results, self._results = self.lease.renew(holder), self._results, []
        return {"lost": lost, "results": results}

    def release(self, holder: str) -> dict[str, Any]:
        self.stop(holder)
        news = self.renew(holder)
        if news["lost"] is None:
            self.lease.end("The experiment has ended.")
        return news

    def revoke(self, reason: str) -> None:
        self.stops += 1
        if self.lease.holder is not None:
            self._disarm()
            self.lease.end(reason)

    def note(self, result: dict[str, Any]) -> None:
        if self.lease.holder is not None:
            self._results.append(result)

    def review(self) -> None:
        """Call it after anything that may have changed the stimulator's state, and as time passes."""
        if self.lease.holder is None:
            return
        stimulator = self._stimulator
        if stimulator.state is State.PACING and self.lease.silent:
            stimulator.disarm(SILENCE)
        if stimulator.state is State.ARMED:
            self._disarm()
        elif stimulator.state is State.DISARMED and self._pacing:
            self._pacing = False
            self.lease.end(f"The stimulator disarmed itself. {stimulator.describe()['reason']}")

    def _disarm(self) -> None:
        self._pacing = False
        self._stimulator.disarm()
