"""The stimulator board in simavr, spoken to by hand."""

from cardioloop.boards.frames import Deframer
from cardioloop.devices.serial_output.frames import Order, Status, decode, encode
from tests.support.avr import Board

POLARITY, PULSE, GATE = "B0", "B1", "B2"
_TCCR2A, _OCR2A, _OCR2B = 0xB0, 0xB3, 0xB4


class Stimulator(Board):
    def __init__(self, **defines):
        super().__init__("Stimulator", "uno", **defines)
        self.watch(POLARITY, PULSE, GATE)
        self.number, self._deframer, self._reports = 0, Deframer(), []

    def send(self, order, *fields):
        self.number += 1
        self.write(encode(order, self.number, *fields))
        return self

    def reports(self, kind):
        self._reports += map(decode, self._deframer.feed(self.read()))
        return [report for report in self._reports if isinstance(report, kind)]

    def us(self, ahead_s=0.0):
        """The board's clock starts some tens of µs after the processor."""
        return round((self.time_s + ahead_s) * 1e6)

    def lease(self):
        return self.run(0.03).reports(Status)[-1].lease

    def arm(self, lease_s=0.45, shortest_us=0):
        return self.send(Order.ARM, self.us(lease_s), shortest_us)

    def train(self, in_s=0.01, period_us=20_000, count=1000, grace_us=0, ua=2500, width_us=1000, gap_us=200, phases=1):
        return self.send(Order.TRAIN, self.us(in_s), period_us, count, grace_us, ua, width_us, gap_us, phases == 2)

    def gate(self, in_s, late_s=0.005, width_us=10_000):
        return self.send(Order.GATE, self.us(), self.us(in_s), self.us(in_s + late_s), width_us)

    def high(self, pin):
        return len(self.edges(pin)) % 2 == 1

    def run_into_pulse(self):
        for _ in range(1000):
            if self.run(0.0001).high(PULSE):
                return self
        raise AssertionError("no pulse began")

    @property
    def amplitude(self):
        """In 256ths, from Timer 2's registers."""
        return self.peek(_OCR2B) + 1 if self.peek(_TCCR2A) & 0x20 else 0

    @property
    def wave(self):
        return self.peek(_OCR2A) + 1 if self.peek(_TCCR2A) & 0x80 else 0

    @property
    def silent(self):
        return not (self.high(PULSE) or self.high(POLARITY) or self.amplitude)
