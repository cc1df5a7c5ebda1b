"""The rig that a route names."""

from typing import Annotated

from fastapi import Depends, HTTPException
from fastapi.requests import HTTPConnection

from cardioloop.errors import suggest
from cardioloop_api.watch import RigWatch


async def _find_rig(rig: str, connection: HTTPConnection) -> RigWatch:
    watches: dict[str, RigWatch] = connection.app.state.watches
    if rig not in watches:
        raise HTTPException(404, f"There is no rig {rig!r}. {suggest(rig, watches)}")
    return watches[rig]


Watch = Annotated[RigWatch, Depends(_find_rig)]
