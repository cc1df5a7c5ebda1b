"""A rig's samples and events as two LSL streams."""

import socket
from typing import Any

import numpy as np

from cardioloop import __version__, wire
from cardioloop.devices.lsl.library import BUFFER_S, OURS
from cardioloop.devices.lsl.settings import OutletSettings
from cardioloop.devices.lsl.stamps import Stamps
from cardioloop.stream import Signal, Stream, millivolts_per
from cardioloop.wire import Body, Message

UNITS = {1e3: "volts", 1.0: "millivolts", 1e-3: "microvolts", 1e-6: "nanovolts"}
"""As the XDF conventions spell them."""
SAME_RATE = 0.02
MOST_EARLY = 1000


class Outlets:
    """It is handed bus messages. Its methods can block, so it belongs on a thread of its own."""

    def __init__(self, lsl: Any, settings: OutletSettings, rig: str, speed: float) -> None:
        self._lsl, self._settings, self._rig, self._speed = lsl, settings, rig, speed
        self._name = settings.name or rig
        self._stream: Stream | None = None
        self._stamps = Stamps(1.0)
        self._published: Signal | None = None
        self._samples: Any = None
        self._markers: Any = None
        self._early: list[tuple[float, str]] = []
        """Markers whose samples are still to come, as a stimulus is published ahead of its block."""
        if settings.markers:
            self._markers = lsl.StreamOutlet(self._info(f"{self._name}-markers", "Markers", 1, 0.0, "string"))

    def take(self, message: Message, sent_s: float) -> None:
        """`sent_s` is when it was published, on LSL's clock. Raises BadMessage."""
        body = message.body
        if message.kind == "stream":
            self._begin(wire.decode_stream(body))
        elif self._stream is None or body.get("stream") != self._stream.id:
            return
        elif message.kind == "samples":
            self._push(self._stream, body, sent_s)
        elif isinstance(sample := body.get("sample"), int) and len(self._early) < MOST_EARLY:
            fraction = body.get("fraction")
            position = sample + (fraction if isinstance(fraction, float) and 0 <= fraction < 1 else 0.0)
            label = f"{message.name}: {body['text']}" if "text" in body else message.name
            self._early.append((position, label.replace("\0", " ")))
            self.mark(self._stamps.end)

    def mark(self, before: float = np.inf) -> None:
        """Send the markers that lie before a sample. With none given, stop waiting for samples."""
        if self._stamps.end and self._early:
            for position, label in self._early:
                if position < before:
                    self._markers.push_sample([label], self._stamps.time_s(position))
            self._early = [marker for marker in self._early if marker[0] >= before]

    def close(self) -> None:
        self.mark()
        self._samples = self._markers = None

    def _begin(self, stream: Stream) -> None:
        if self._stream and stream.id == self._stream.id:
            return
        self.mark()
        self._stream, self._stamps, self._early = stream, Stamps(stream.signal.rate_hz * self._speed), []
        signal, old = stream.signal, self._published
        # Readers stay connected across a restart of acquire, although it may measure the rate anew.
        if old and _labels(old) == _labels(signal) and abs(signal.rate_hz / old.rate_hz - 1) < SAME_RATE:
            return
        form = "float32" if signal.dtype in ("<i2", "<f4") else "double64"
        info = self._info(self._name, self._settings.type, len(signal.channels), signal.rate_hz * self._speed, form)
        channels = info.desc().append_child("channels")
        for name, unit in _labels(signal):
            entry = channels.append_child("channel")
            entry.append_child_value("label", name)
            entry.append_child_value("unit", UNITS.get(millivolts_per(unit) or 0.0, unit))
        self._samples = self._published = None
        self._samples, self._published = self._lsl.StreamOutlet(info, 0, BUFFER_S), signal

    def _push(self, stream: Stream, body: Body, sent_s: float) -> None:
        block = wire.decode_block(stream, body)
        if len(block.raw) and block.first >= self._stamps.end:
            stamps_s = self._stamps.stamp(block.first, block.end, sent_s)
            if self._samples.have_consumers():
                values = np.ascontiguousarray(stream.signal.physical(block.raw), self._samples.value_type)
                self._samples.push_chunk(values, stamps_s.tolist())
            self.mark(block.end)

    def _info(self, name: str, kind: str, channels: int, rate_hz: float, form: str) -> Any:
        """The source id is the same after a restart, by which inlets find the stream again."""
        source_id = f"{OURS}{socket.gethostname()}:{self._rig}:{'samples' if rate_hz else 'markers'}"
        info = self._lsl.StreamInfo(name, kind, channels, rate_hz, form, source_id)
        acquisition = info.desc().append_child("acquisition")
        acquisition.append_child_value("manufacturer", "cardioloop")
        acquisition.append_child_value("version", __version__)
        return info


def _labels(signal: Signal) -> list[tuple[str, str]]:
    return [(channel.name, channel.unit) for channel in signal.channels]
