"""Open a recording in a worker, unless that would lead its reader out of the folder."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path

from cardioloop.errors import UserError
from cardioloop.files.confinement import check_confined
from cardioloop.files.recording_span import recording_span
from cardioloop_api.recordings.folder import Entry
from cardioloop_api.recordings.models import Glance


@contextmanager
def confined(entry: Entry) -> Iterator[Path]:
    """Its path. Errors name the file without its folder."""
    check_confined(entry.path)
    try:
        yield entry.path
    except UserError as error:
        raise UserError(str(error).replace(f"{entry.folder}{os.sep}", "")) from error


def glance(entries: list[Entry]) -> list[Glance]:
    """What our own recordings tell without being read through."""
    glances = []
    for entry in entries:
        if span := recording_span([entry.folder / name for name in entry.files]):
            started = datetime.fromtimestamp(span.start_unix_s, UTC).astimezone()
            glances.append(Glance(rig=span.rig, started=started, duration_s=span.duration_s))
        else:
            glances.append(Glance())
    return glances
