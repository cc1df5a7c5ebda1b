"""What rigs that share a console, or a network, must get right."""

from collections.abc import Sequence

from cardioloop.access.folder import is_loopback
from cardioloop.errors import UserError
from cardioloop.rig import Rig


def check_name(rig: Rig, others: Sequence[Rig]) -> None:
    for other in others:
        if other.path == rig.path:
            raise UserError(f"{rig.path} is given twice. Name each rig file once.")
        # Names become file names, and Windows and macOS ignore case in those.
        if other.name.lower() == rig.name.lower():
            raise UserError(f"{other.path} and {rig.path} both name their rig {rig.name!r}. Give each its own name.")


def check_port_is_stated(rig: Rig) -> None:
    """An automatic port follows from the file's path, which differs between computers."""
    if rig.bus.port is None and not is_loopback(rig.bus.host):
        raise UserError(
            f"{rig.path}: computers that share a rig must agree on its bus. "
            "Under [bus], add a line such as port = 21000 to each one's copy."
        )
