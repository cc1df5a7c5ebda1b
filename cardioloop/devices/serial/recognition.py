"""Finding out which protocol a board speaks, and at which baud rate."""

from cardioloop.devices.serial.decoder import Announcement, Decoder, Reading
from cardioloop.devices.serial.framed import FramedDecoder
from cardioloop.devices.serial.p2 import P2Decoder
from cardioloop.devices.serial.plain import PlainDecoder
from cardioloop.devices.serial.sketch import SketchDecoder

DECODERS: dict[str, type[Decoder]] = {
    kind.name: kind for kind in (FramedDecoder, P2Decoder, SketchDecoder, PlainDecoder)
}
BAUDS = (57600, 115200, 250000, 500000, 9600, 230400, 1000000, 38400, 19200, 460800, 921600, 2000000)

RUN = 10
"""Neighbouring readings that settle the protocol: more than the 7 stale packets that a USB bridge's 128 bytes hold."""
JUNK_BYTES = 48
JUNK_S = 0.3

Batch = tuple[float, list[Reading]]
"""Readings and the time at which they arrived."""


class Recogniser:
    """Tries every decoder until one gives a run of readings, and hands over that run too."""

    def __init__(self, protocol: str | None) -> None:
        kinds = [DECODERS[protocol]] if protocol else DECODERS.values()
        self._runs: dict[Decoder, list[tuple[float, Reading]]] = {kind(): [] for kind in kinds}
        self._junk_bytes = 0
        self._junk_since_s = 0.0
        self.decoder: Decoder | None = None

    @property
    def announcement(self) -> Announcement | None:
        return next((decoder.announcement for decoder in self._runs if decoder.announcement), None)

    def feed(self, data: bytes, time_s: float) -> list[Batch]:
        if self.decoder:
            readings = self.decoder.feed(data)
            return [(time_s, readings)] if readings else []
        if not self._junk_bytes:
            self._junk_since_s = time_s
        self._junk_bytes += len(data)
        for decoder, run in self._runs.items():
            sound = decoder.sound_frames
            readings = decoder.feed(data)
            if decoder.sound_frames > sound:
                self._junk_bytes = 0
            for count, reading in enumerate(readings, 1):
                if run and not decoder.follows(run[-1][1], reading):
                    run.clear()
                run.append((time_s, reading))
                if len(run) > 2:
                    self._junk_bytes = 0
                if len(run) == RUN:
                    self.decoder = decoder
                    start = 0 if decoder.starts_whole([each for _, each in run]) else 1
                    earlier = [(at_s, [each]) for at_s, each in run[start:-1]]
                    return [*earlier, (time_s, readings[count - 1 :])]
        return []

    def give_up_baud(self, time_s: float) -> bool:
        """True once for each spell of junk. Silence says nothing about the baud rate."""
        if self.decoder or self._junk_bytes < JUNK_BYTES or time_s - self._junk_since_s < JUNK_S:
            return False
        self._junk_bytes = 0
        return True
