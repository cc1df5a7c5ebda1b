"""The frames of our own samplers: a 32-bit counter and a 16-bit value for each channel, under a CRC."""

import struct

from cardioloop.boards.frames import PROTOCOL_VERSION, SAMPLES, Deframer, Firmware, Frame, Hello
from cardioloop.devices.serial.decoder import OLIMEX_SHIELD, Announcement, Decoder, Reading
from cardioloop.stream import Channel

SHIELD_REFERENCE_MV = 3000
LONGEST_STEP = 2**16
_COUNTER_BYTES, _HELLO_BYTES = 4, 8
_NAMES = {firmware.value: firmware.name.lower().replace("_", "-") for firmware in Firmware}
_NO_SAMPLERS: dict[int, str] = {
    Firmware.GATING_MONITOR: 'This board is the gating monitor. Under [source], set kind = "ads1298".',
    Firmware.STIMULATOR: (
        "This board is the stimulator, which sends no samples. "
        'Give its port under [output], with kind = "serial", and a sampler\'s port under [source].'
    ),
}


class FramedDecoder(Decoder):
    name = "framed"
    counter_period = 2**32
    checked = True

    def __init__(self) -> None:
        self._deframer = Deframer()

    def feed(self, data: bytes) -> list[Reading]:
        readings = []
        for frame in self._deframer.feed(data):
            self.sound_frames += 1
            channels, odd = divmod(len(frame.payload) - _COUNTER_BYTES, 2)
            if hello := Hello.of(frame):
                self.announcement = _announcement(hello, frame)
            elif frame.type == SAMPLES and channels > 0 and not odd:
                counter, *values = struct.unpack(f"<I{channels}h", frame.payload)
                readings.append(Reading(counter, tuple(values)))
        return [] if self.announcement and self.announcement.refusal else readings

    def follows(self, before: Reading, after: Reading) -> bool:
        # Old frames from a USB bridge's buffer end where the counter begins again.
        return 0 < (after.stamp - before.stamp) % 2**32 <= LONGEST_STEP and len(after.values) == len(before.values)


def _announcement(hello: Hello, frame: Frame) -> Announcement:
    refusal = _NO_SAMPLERS.get(hello.firmware)
    name = _NAMES.get(hello.firmware) if hello.protocol == PROTOCOL_VERSION else None
    if not name:
        refusal = "This board's firmware is from another version of cardioloop. Load it again with `cardioloop flash`."
    # A Leonardo's amplifier has whatever gain its builder chose.
    scale = Channel("", "a.u.", 1.0, 512)
    if hello.firmware == Firmware.OLIMEX_SAMPLER:
        reference_mv = int.from_bytes(frame.payload[_HELLO_BYTES : _HELLO_BYTES + 2], "little") or SHIELD_REFERENCE_MV
        ratio = reference_mv / SHIELD_REFERENCE_MV
        scale = Channel("", OLIMEX_SHIELD.unit, OLIMEX_SHIELD.gain * ratio, OLIMEX_SHIELD.offset / ratio)
    rate_hz = hello.rate_hz if hello.channels and hello.rate_hz else None
    return Announcement(name, hello.channels, rate_hz, scale, refusal)
