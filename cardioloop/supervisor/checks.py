"""What can be seen to be wrong with a rig before any of its processes starts."""

import os
from collections.abc import Callable, Collection, Sequence

from cardioloop.access.bus_keys import client_keys
from cardioloop.access.folder import credentials_folder
from cardioloop.devices.lsl.library import load_pylsl
from cardioloop.errors import UserError
from cardioloop.lab.neighbours import check_name, check_port_is_stated
from cardioloop.lab.services import SERVICES
from cardioloop.rig import Rig


def check_rig(rig: Rig, others: Sequence[Rig], warn: Callable[[str], None], here: Collection[str] = SERVICES) -> None:
    """Only the services that run `here` count: a device or a folder may be another computer's."""
    check_name(rig, others)
    if set(here) != set(SERVICES):
        check_port_is_stated(rig)
    if rig.address.secure:
        client_keys(credentials_folder())
    if "acquire" in here:
        _check_device(rig, others)
        rig.open_source()
        for name in rig.sources:
            rig.open_source(name)
    if "record" in here:
        _check_recordings(rig, warn)
        if rig.lsl:
            load_pylsl()


def _check_device(rig: Rig, others: Sequence[Rig]) -> None:
    for other in others:
        for port in sorted(_ports(rig) & _ports(other)):
            raise UserError(f"{other.path} and {rig.path} both read from {port}. A device can serve only one rig.")


def _ports(rig: Rig) -> set[str]:
    tables = (rig.source, *(further.source for further in rig.sources.values()))
    return {port for table in tables if (port := getattr(table, "port", None))}


def _check_recordings(rig: Rig, warn: Callable[[str], None]) -> None:
    """The folder is made by the first recording, so look at the nearest one that exists."""
    cure = "Set `recordings` to a folder that you can write to."
    try:
        nearest = next((path for path in (rig.recordings, *rig.recordings.parents) if path.exists()), None)
    except OSError:
        nearest = None
    if nearest and not nearest.is_dir():
        raise UserError(f"{rig.path}: cannot record into {rig.recordings}, because {nearest} is a file. {cure}")
    if not (nearest and os.access(nearest, os.W_OK)):
        warn(f"Warning: {rig.name} will not be able to record into {rig.recordings}. {cure}")
