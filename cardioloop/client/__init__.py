"""Watch and drive running rigs from Python, through the REST API. docs/scripting.md is the manual."""

from cardioloop.bus.commands import CommandFailed, Unavailable
from cardioloop.client.answers import Experiment, Gate, Recording, Status, Stimulator
from cardioloop.client.connection import Connection, connect
from cardioloop.client.errors import EventsLost, Interrupted, NotAllowed, NotDisarmed
from cardioloop.client.event_fields import Event, Result
from cardioloop.client.recordings import RemoteRecording
from cardioloop.client.rig import RemoteRig
from cardioloop.client.samples import Samples

__all__ = [
    "CommandFailed",
    "Connection",
    "Event",
    "EventsLost",
    "Experiment",
    "Gate",
    "Interrupted",
    "NotAllowed",
    "NotDisarmed",
    "Recording",
    "RemoteRecording",
    "RemoteRig",
    "Result",
    "Samples",
    "Status",
    "Stimulator",
    "Unavailable",
    "connect",
]
