"""What can be seen to be wrong with a set of rigs before any process starts."""

import os
from collections.abc import Callable, Sequence
from itertools import combinations

from cardioloop.errors import UserError
from cardioloop.rig import Rig


def check_rigs(rigs: Sequence[Rig], warn: Callable[[str], None]) -> None:
    for one, other in combinations(rigs, 2):
        _check_apart(one, other)
    for rig in rigs:
        rig.open_source()
        _check_recordings(rig, warn)


def _check_apart(one: Rig, other: Rig) -> None:
    if one.path == other.path:
        raise UserError(f"{one.path} is given twice. Name each rig file once.")
    # Names become file names, and Windows and macOS ignore case in those.
    if one.name.lower() == other.name.lower():
        raise UserError(f"{one.path} and {other.path} both name their rig {one.name!r}. Give each its own name.")
    port = getattr(one.source, "port", None)
    if port and port == getattr(other.source, "port", None):
        raise UserError(f"{one.path} and {other.path} both read from {port}. A device can serve only one rig.")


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
