"""Another instrument on Lab Streaming Layer, in plain pylsl."""

import threading

import numpy as np

RATE_HZ = 500


def outlet(pylsl, name, channels=(), count=2, rate_hz=RATE_HZ, form="float32", kind="ECG"):
    info = pylsl.StreamInfo(name, kind, count, rate_hz, form, f"{name}-1")
    listed = info.desc().append_child("channels")
    for label, unit in channels:
        listed.append_child("channel").append_child_value("label", label).append_child_value("unit", unit)
    return pylsl.StreamOutlet(info)


def inlet(pylsl, name):
    (info,) = pylsl.resolve_byprop("name", name, timeout=60)
    opened = pylsl.StreamInlet(info)
    opened.open_stream(60)
    return opened


class Amplifier(threading.Thread):
    """Sends a pulse each second in µV, and each sample's own number, as soon as each is due."""

    def __init__(self, pylsl, name):
        super().__init__(daemon=True)
        self.zero_s = pylsl.local_clock()
        self._clock, self._ending = pylsl.local_clock, threading.Event()
        self._outlet = outlet(pylsl, name, [("II", "microvolts"), ("number", "counts")])

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self._ending.set()
        self.join()
        self._outlet = None

    def run(self):
        sent = 0
        while not self._ending.wait(0.004):
            numbers = np.arange(sent, int((self._clock() - self.zero_s) * RATE_HZ) + 1)
            if len(numbers):
                stamps_s = self.zero_s + numbers / RATE_HZ
                self._outlet.push_chunk(np.column_stack([pulse_uv(numbers), numbers]), stamps_s.tolist())
                sent += len(numbers)


def pulse_uv(numbers):
    return np.rint(1000 * np.exp(-(((numbers / RATE_HZ % 1 - 0.5) / 0.012) ** 2)))
