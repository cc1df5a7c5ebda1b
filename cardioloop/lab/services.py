"""The services of a rig, and the states in which each is fit for work."""

from cardioloop.errors import UserError, suggest

READY = {
    "broker": ("running",),
    "acquire": ("running",),
    "analyze": ("running",),
    "stimulate": ("disarmed", "armed", "pacing"),
    "gate": ("stopped", "running"),
    "record": ("idle", "recording"),
}
RIG_SERVICES = tuple(READY)
OF_EACH_SOURCE = ("acquire", "analyze")
"""A further source has these of its own, which run wherever the main source's do."""
SERVICES = (*RIG_SERVICES, "api")


def choose_services(only: str | None, without: str | None) -> frozenset[str]:
    """Each is a list such as `record,api`."""
    chosen = (frozenset(SERVICES) if only is None else _named(only)) - _named(without or "")
    if not chosen:
        raise UserError(f"That leaves no service to run. {suggest('', SERVICES)}")
    return chosen


def _named(text: str) -> frozenset[str]:
    names = text.lower().replace(",", " ").split()
    for name in names:
        if name not in SERVICES:
            raise UserError(f"There is no service {name!r}. {suggest(name, SERVICES)}")
    return frozenset(names)
