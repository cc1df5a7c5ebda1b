"""A replayed signal whose second channel numbers its samples, so that a recording can be checked one by one."""

import threading
import time

import msgpack
import numpy as np
import zmq

RATE_HZ = 500
BEAT_SAMPLES = 200
LENGTH = 600 * RATE_HZ
RIG = f'species = "rabbit"\n[source]\nkind = "replay"\npath = "tally.npy"\nrate_hz = {RATE_HZ}\nloop = true\n'


def tally(numbers):
    """An ECG whose R peaks are 80 samples into each beat, and the numbers."""
    waves = ((0.15, 45, 6), (1.0, 80, 3), (0.3, 145, 12))
    ecg = sum(mv * np.exp(-(((numbers % BEAT_SAMPLES - at) / width) ** 2)) for mv, at, width in waves)
    return np.column_stack([ecg, numbers % LENGTH]).astype("<f4")


def write_tally(folder):
    np.save(folder / "tally.npy", tally(np.arange(LENGTH)))


def assert_each_once(samples):
    np.testing.assert_array_equal(samples, tally(int(samples[0, 1]) + np.arange(len(samples))))


class Onlooker(threading.Thread):
    """Times a rig's blocks on this process's clock, with nothing of cardioloop. Use it as a context manager."""

    def __init__(self, endpoint):
        super().__init__(daemon=True)
        self._endpoint, self._watching = endpoint, True
        self.began_s = {}
        """When each stream's sample 0 was taken, by the block that came most promptly."""

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self._watching = False
        self.join()

    def run(self):
        with zmq.Context() as context, context.socket(zmq.SUB) as socket:
            socket.subscribe("bench/samples/main")
            socket.connect(self._endpoint)
            while self._watching:
                if socket.poll(50):
                    block = msgpack.unpackb(socket.recv_multipart()[1])
                    began_s = time.monotonic() - (block["first"] + block["count"]) / RATE_HZ
                    self.began_s[block["stream"]] = min(began_s, self.began_s.get(block["stream"], began_s))

    def gap_s(self, last_number):
        """From the end of that sample of the stream before the newest, to the start of the newest."""
        *_, before_s, after_s = self.began_s.values()
        return after_s - before_s - (last_number + 1) / RATE_HZ
