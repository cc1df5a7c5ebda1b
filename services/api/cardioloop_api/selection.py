"""The channels and the kinds of event that a viewer asked for."""

import json
import re
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from cardioloop.errors import UserError
from cardioloop_api.feed import HEADER, Frame

_RECENT_FRAMES = 256
_EVENTS = ('{"type":"event"', '{"type":"source-event"')


@dataclass(frozen=True, slots=True)
class Selection:
    """None stands for all."""

    channels: tuple[int, ...] | None = None
    kinds: frozenset[str] | None = None

    @classmethod
    def parse(cls, channels: str | None, events: str | None) -> "Selection":
        """The values of a query. A reason for closing a WebSocket holds only 123 bytes, so no error quotes them."""
        indices, kinds = _items(channels), _items(events)
        if not all(re.fullmatch("[0-9]{1,6}", index) for index in indices):
            raise UserError("channels takes channel numbers, counted from 0, as in channels=0,3.")
        if not all(re.fullmatch(r"[\w-]+", kind) for kind in kinds):
            raise UserError("events takes kinds of event, as in events=beat,stimulus.")
        numbers = tuple(map(int, indices))
        if len(set(numbers)) < len(numbers):
            raise UserError("channels names a channel twice. Give each once.")
        return cls(None if channels is None else numbers, None if events is None else frozenset(kinds))

    def narrow(self, frame: Frame) -> Frame | None:
        """What this viewer gets of a frame, if anything."""
        if isinstance(frame, bytes):
            return frame if self.channels is None else _samples(frame, self.channels)
        if self.channels is not None and frame.startswith('{"type":"stream"'):
            return _description(frame, self.channels)
        if self.kinds is not None and frame.startswith(_EVENTS) and _kind(frame) not in self.kinds:
            return None
        return frame


def _items(text: str | None) -> list[str]:
    return [item.strip() for item in text.split(",")] if text else []


def _description(frame: str, channels: tuple[int, ...]) -> str:
    stream = json.loads(frame)
    if max(channels, default=-1) >= (count := len(stream["channels"])):
        raise UserError(f"There is no channel {max(channels)}. This rig's channels are 0 to {count - 1}.")
    return json.dumps(stream | {"channels": [stream["channels"][index] for index in channels]})


# Viewers are handed the same frame at about the same time, so those that chose alike share the work.
@lru_cache(_RECENT_FRAMES)
def _samples(frame: bytes, channels: tuple[int, ...]) -> bytes | None:
    time_s, count, width = HEADER.unpack_from(frame)
    if not channels or max(channels) >= width:
        return None
    values = np.frombuffer(frame, "<f4", offset=HEADER.size).reshape(count, width)
    return HEADER.pack(time_s, count, len(channels)) + values[:, channels].tobytes()


@lru_cache(_RECENT_FRAMES)
def _kind(frame: str) -> str:
    return str(json.loads(frame)["kind"])
