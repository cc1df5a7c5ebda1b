"""Whether a rig is in the middle of something that a restart would harm."""

from cardioloop.wire import Body, Message

PATIENCE_S = 10.0
"""How long a service that has never been heard is waited for. A restart takes under half of this."""
MEMORY_S = 60.0
"""How long a service that fell silent is taken to be still at work. It can take up a recording for this long."""
_ROUND_S = 1.0
"""Once the bus is heard, every other live service has spoken within this long."""

_ASKED = ("record", "stimulate", "gate")
_SAYS_NOTHING = ("starting", "down")
_WORK = {
    ("record", "recording"): "recording",
    ("stimulate", "armed"): "armed",
    ("stimulate", "pacing"): "pacing",
    ("gate", "running"): "gating",
}


class Activity:
    """It is handed the rig's heartbeats and this computer's monotonic time."""

    def __init__(self, now_s: float) -> None:
        self._began_s = now_s
        self._answered_s: dict[str, float] = {}
        self._working: dict[str, tuple[str, float]] = {}

    def hear(self, message: Message, now_s: float) -> None:
        if message.body.get("state") in _SAYS_NOTHING:
            return
        if message.name in _ASKED:
            self._answered_s.setdefault(message.name, now_s)
        if work := _work(message.name, message.body):
            self._working[message.name] = work, now_s
        else:
            self._working.pop(message.name, None)

    def doing(self, now_s: float) -> list[str] | None:
        """Words such as `recording`. None while it is too early to say that there are none."""
        work = sorted({work for work, heard_s in self._working.values() if now_s - heard_s < MEMORY_S})
        answered = len(self._answered_s) == len(_ASKED) and now_s - min(self._answered_s.values()) >= _ROUND_S
        known = answered or now_s - self._began_s >= PATIENCE_S
        return work if work or known else None


def _work(service: str, body: Body) -> str | None:
    if body.get("experiment") == "running":
        return "running an experiment"
    if isinstance(generator := body.get("generator"), dict) and generator.get("state") == "playing":
        return "playing a wave"
    return _WORK.get((service, str(body.get("state"))))
