"""A rig's last seconds of signal, from the backlog that its WebSocket gives a new viewer."""

import json
import struct
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import httpx
import numpy as np
from numpy.typing import NDArray

from cardioloop.client.api import Api
from cardioloop.errors import UserError, WrongState, suggest

BACKLOG_S = 10.0
_HEADER = struct.Struct("<dII")


@dataclass(frozen=True, slots=True, eq=False)
class Samples:
    """Physical values, after the rig's filters. `samples["ECG"]` is one channel."""

    times_s: NDArray[np.float64]
    """Stream time, evenly spaced."""
    values: NDArray[np.float32]
    """Samples × channels. A gap is NaN."""
    names: tuple[str, ...]
    units: tuple[str, ...]
    rate_hz: float

    def __getitem__(self, channel: int | str) -> NDArray[np.float32]:
        return self.values[:, channel_index(channel, self.names)]


def channel_index(channel: int | str, names: Sequence[str]) -> int:
    if isinstance(channel, str):
        if channel not in names:
            raise UserError(f"There is no channel {channel!r}. {suggest(channel, names)}")
        return names.index(channel)
    if not 0 <= channel < len(names):
        raise UserError(f"There is no channel {channel}. They count from 0 to {len(names) - 1}.")
    return channel


def recent_samples(
    api: Api, path: str, duration_s: float, channels: Sequence[int | str] | None, source: str = "main"
) -> Samples:
    # Imported here, as most scripts never need it.
    from websockets.exceptions import InvalidStatus, WebSocketException
    from websockets.sync.client import connect

    if not 0 < duration_s <= BACKLOG_S:
        raise UserError(f"A rig keeps its last {BACKLOG_S:g} s, so {duration_s:g} s cannot be had. Record for more.")
    url = f"ws{api.url.removeprefix('http')}/api/v1{path}?watching=false&source={source}"
    try:
        with connect(
            url,
            ssl=api.tls,
            additional_headers=api.headers,
            proxy=None,
            open_timeout=api.timeout_s,
            max_size=None,
            max_queue=None,
        ) as socket:
            return assemble(iter(lambda: socket.recv(api.timeout_s), None), duration_s, channels, source)
    except InvalidStatus as error:
        raise api.refusal(httpx.Response(error.response.status_code, content=bytes(error.response.body))) from error
    except (OSError, WebSocketException) as error:
        raise api.silence(error) from error


def assemble(
    frames: Iterator[str | bytes], duration_s: float, channels: Sequence[int | str] | None, source: str = "main"
) -> Samples:
    """The last `duration_s` of a new viewer's frames."""
    stream, blocks = _read_backlog(frames, source)
    names, rate_hz = [channel["name"] for channel in stream["channels"]], stream["rate_hz"]
    chosen = range(len(names)) if channels is None else [channel_index(channel, names) for channel in channels]
    # Counted back from the newest block, since a restarted source need not keep to the grid of the one before.
    origin_s, newest = blocks[-1]
    firsts = [round((start_s - origin_s) * rate_hz) for start_s, _ in blocks]
    start = max(firsts[0], len(newest) - max(round(duration_s * rate_hz), 1))
    values = np.full((len(newest) - start, len(chosen)), np.nan, np.float32)
    for first, (_, block) in zip(firsts, blocks, strict=True):
        kept, row = block[max(start - first, 0) : len(newest) - first, chosen], max(first - start, 0)
        values[row : row + len(kept)] = kept
    return Samples(
        times_s=origin_s + np.arange(start, len(newest)) / rate_hz,
        values=values,
        names=tuple(names[index] for index in chosen),
        units=tuple(stream["channels"][index]["unit"] for index in chosen),
        rate_hz=rate_hz,
    )


def _read_backlog(
    frames: Iterable[str | bytes], source: str
) -> tuple[dict[str, Any], list[tuple[float, NDArray[np.float32]]]]:
    """The stream, and each block with its time, as far as the sample that was newest on joining."""
    stream: dict[str, Any] = {}
    blocks = []
    newest_s = None
    for frame in frames:
        if isinstance(frame, bytes):
            start_s, count, width = _HEADER.unpack_from(frame)
            blocks.append((start_s, np.frombuffer(frame, "<f4", offset=_HEADER.size).reshape(count, width)))
            if newest_s is not None and start_s + (count - 0.5) / stream["rate_hz"] > newest_s:
                return stream, blocks
        elif (text := json.loads(frame))["type"] == "stream":
            if any(text[key] != stream.get(key) for key in ("timeline", "rate_hz", "channels")):
                blocks, newest_s = [], None
            stream = text
        elif text["type"] == "status" and newest_s is None:
            newest_s = (text if source == "main" else text["sources"][source])["time_s"]
            if newest_s is None:
                break
    raise WrongState("There are no samples yet. Wait until the source is running.")
