"""One operator controls a stimulator at a time."""

from cardioloop.errors import WrongState


def require_control(holder: str | None, operator: str | None) -> None:
    """None is whoever has no token, as on loopback. All of those count as one operator."""
    if holder != operator:
        who = repr(holder) if holder else "An operator without a token"
        raise WrongState(f"{who} controls this stimulator. You can stop it, and once it is disarmed you can arm it.")
