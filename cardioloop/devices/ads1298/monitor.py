"""The conversation with a gating monitor: bytes in, items and bytes out, with no port or clock in sight."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from cardioloop.boards.frames import PROTOCOL_VERSION, Deframer, Firmware, Frame, Hello
from cardioloop.devices.ads1298 import frames
from cardioloop.devices.ads1298.frames import BoardSettings, BoardStatus, Fault
from cardioloop.devices.ads1298.gate import MonitorGate
from cardioloop.devices.ads1298.settings import Ads1298Settings
from cardioloop.devices.source import Item, Status
from cardioloop.errors import WrongState
from cardioloop.pacing.pulses import Gate
from cardioloop.stream import Block, Channel, Signal

SILENT_S = 1.0
BOOT_S = 4.0
"""Opening the port resets the board, whose bootloader then waits."""
_ASKINGS = 4
_LAYOUT = ("gain", "channels", "lead_plus", "lead_minus")
_FAULTS = {
    Fault.WRONG_CHIP: "The chip's id is 0x{id:02X}, not an ADS1298's. Check the chip, its power and its wiring.",
    Fault.NO_SAMPLES: "The ADS1298 gives no samples. Check its power, and its DRDY and START lines.",
    Fault.REGISTERS: "The ADS1298 did not keep its settings. Check the SPI wiring and the level shifter.",
}


class Monitor:
    def __init__(self, settings: Ads1298Settings) -> None:
        self.gate = MonitorGate(self._send_if_there, self._ask)
        self.outbox = b""
        self._port = settings.port
        self._wanted = settings.for_board()
        """All that the rig has asked of the board. It is asked again after each reset."""
        self._status: BoardStatus | None = None
        self._said = Status("connecting")
        self._signal: Signal | None = None
        self._layout: tuple[int, ...] = ()
        self._rows: list[list[int]] = []
        self._end = 0
        self._sampled_s = 0.0
        self.opened(0.0)

    def opened(self, now_s: float) -> None:
        self._deframer, self.outbox = Deframer(), b""
        self._due_s = now_s + BOOT_S
        self._hello: Hello | None = None
        self._board: BoardSettings | None = None
        self._pending, self._asked = dict(self._wanted), 0

    def failed(self, reason: str) -> list[Item]:
        self._board = self._status = None
        return [*self._say(Status("fault", reason))]

    def tick(self, now_s: float) -> list[Item]:
        if now_s <= self._due_s:
            return []
        self._due_s = float("inf")
        cure = "Check its power and cable, and load it with: cardioloop flash gating-monitor"
        return self.failed(f"No gating monitor is heard on {self._port}. {cure}")

    def feed(self, data: bytes, now_s: float) -> list[Item]:
        items = [item for frame in self._deframer.feed(data) for item in self._take(frame, now_s)]
        return [*items, *self._block()]

    def details(self) -> dict[str, Any]:
        if (status := self._status) is None:
            return {}
        tenths_c = status.temperature_tenths_c
        board = {
            "temperature_c": None if tenths_c == frames.NO_TEMPERATURE else tenths_c / 10,
            "heart_rate_bpm": status.heart_rate_tenths_bpm / 10 or None,
            "species": dict(enumerate(frames.SPECIES)).get(status.species),
            "lead_off": bool(status.lead_off),
            **{key: getattr(status, key) for key in ("pulses", "rejected", "dropped", "watchdog_resets")},
        }
        loose = {"alarms": ["An ECG electrode is loose. Attach it again."]}
        return {"board": board, "gates_dropped": status.dropped} | (
            loose if status.lead_off and self._said.state == "running" else {}
        )

    def _take(self, frame: Frame, now_s: float) -> Iterator[Item]:
        kind, payload = frame
        if hello := Hello.of(frame):
            yield from self._greet(hello, now_s)
        elif self._hello is None:
            return
        elif kind == frames.SETTINGS and len(payload) == frames.SETTINGS_LAYOUT.size:
            yield from self._settle(BoardSettings(*frames.SETTINGS_LAYOUT.unpack(payload)))
        elif kind == frames.STATUS and len(payload) == frames.STATUS_LAYOUT.size:
            self._status = status = BoardStatus(*frames.STATUS_LAYOUT.unpack(payload))
            self._due_s = now_s + SILENT_S
            if status.fault in _FAULTS:
                yield from self._say(Status("fault", _FAULTS[Fault(status.fault)].format(id=status.chip_id)))
        elif kind == frames.SAMPLE and len(payload) > frames.SAMPLE_HEAD.size:
            self._due_s = now_s + SILENT_S
            yield from self._sample(payload, self._hello.rate_hz, now_s)
        elif kind == frames.GATE and len(payload) == frames.GATE_LAYOUT.size and self._signal:
            sample, offset_us, width_us, trigger, order, outcome = frames.GATE_LAYOUT.unpack(payload)
            at_s = (sample + self.gate.shift) / self.gate.rate_hz + offset_us / 1e6
            delay_ms = 1e3 * (at_s - self.gate.trigger_s(order, trigger))
            if outcome == frames.PLAYED and at_s >= 0:
                yield Gate(round(at_s * self.gate.rate_hz), width_us / 1e3, delay_ms)

    def _greet(self, hello: Hello, now_s: float) -> Iterator[Item]:
        self._due_s = max(self._due_s if self._due_s < float("inf") else 0, now_s + 2 * SILENT_S)
        if (hello.protocol, hello.firmware) == (PROTOCOL_VERSION, Firmware.GATING_MONITOR) and hello.rate_hz > 0:
            self._hello = hello
        else:
            self._hello = None
            yield from self.failed(
                f"The board on {self._port} has other firmware. Run: cardioloop flash gating-monitor"
            )

    def _settle(self, board: BoardSettings) -> Iterator[Item]:
        """Ask until the board has what the rig wants. After that its screen may change what it likes."""
        self._board = board
        if board._replace(**self._pending) == board:
            self._pending, self._asked = {}, 0
        elif self._asked < _ASKINGS:
            self._asked += 1
            self._send_settings()
        else:
            cure = "Check that `channels` covers `lead_plus` and `lead_minus`, or set all three."
            yield from self._say(Status("fault", f"The gating monitor refused its settings. {cure}"))

    def _ask(self, changes: dict[str, int]) -> None:
        self._wanted |= changes
        if self._board is None or self._board._replace(**changes) != self._board._replace(**self._pending):
            self._pending, self._asked = self._pending | changes, 0
            self._send_settings()

    def _send_settings(self) -> None:
        if self._board:
            self.outbox += bytes(Frame(frames.SET, frames.SETTINGS_LAYOUT.pack(*self._board._replace(**self._pending))))

    def _send_if_there(self, frame: Frame) -> None:
        if self._board is None:
            raise WrongState(
                f"The gating monitor on {self._port} is not connected. If it has power, it gates as it was last set."
            )
        self.outbox += bytes(frame)

    def _sample(self, payload: bytes, rate_hz: float, now_s: float) -> Iterator[Item]:
        number, _, _, flags, gain = frames.SAMPLE_HEAD.unpack_from(payload)
        starts = range(frames.SAMPLE_HEAD.size, len(payload) - 2, 3)
        counts = [int.from_bytes(payload[at : at + 3], "little", signed=True) for at in starts]
        board = self._board
        if board is None or (gain, len(counts)) != (board.gain, board.channels) or not gain:
            return  # Its scale is not known until the board has told its settings.
        layout = tuple(getattr(board, key) for key in _LAYOUT)
        if any(self._pending.get(key, value) != value for key, value in zip(_LAYOUT, layout, strict=True)):
            return
        if self._signal is None or (layout, rate_hz) != (self._layout, self._signal.rate_hz):
            yield from self._block()
            self._layout, self._signal = layout, _signal(board, rate_hz)
            self._end, self.gate.shift, self.gate.rate_hz = 0, -number, rate_hz
            yield self._signal
        elif number + self.gate.shift < self._end:  # The board was reset, so only our own clock knows the gap.
            self.gate.shift = self._end + round((now_s - self._sampled_s) * rate_hz) - number
            self._pending, self._asked = dict(self._wanted), 0
        if number + self.gate.shift != self._end:
            yield from self._block()
        yield from self._say(Status("running"))
        inputs = dict(enumerate(counts, 1))
        self._rows.append(
            [inputs.get(board.lead_plus, 0) - inputs.get(board.lead_minus, 0), *counts, flags & frames.SCANNER_HIGH]
        )
        self._end, self._sampled_s = number + self.gate.shift + 1, now_s
        self.gate.now_s = self._end / rate_hz

    def _block(self) -> Iterator[Block]:
        if self._rows:
            rows, self._rows = self._rows, []
            yield Block(self._end - len(rows), np.array(rows, "<i4"))

    def _say(self, status: Status) -> Iterator[Status]:
        if status != self._said:
            self._said = status
            yield status


def _signal(board: BoardSettings, rate_hz: float) -> Signal:
    names = ["ECG", *(f"ch{number}" for number in range(1, board.channels + 1))]
    inputs = [Channel(name, "mV", frames.millivolts_per_count(board.gain)) for name in names]
    return Signal(rate_hz, (*inputs, Channel("Scanner", "TTL")), "<i4")
