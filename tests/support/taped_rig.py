"""Recordings made message by message, with no bus."""

from collections import Counter

import numpy as np

from cardioloop import wire
from cardioloop.files.recording_writer import RecordingWriter
from cardioloop.pacing.pulses import Stimulus
from cardioloop.stream import Block, Channel, Signal, Stream

RIG = {"name": "bench", "species": "rat"}
ECG = (Channel("ECG", "mV", 0.5, 10.0),)


def make_stream(id="a", rate_hz=1000.0, start_s=0.0, timeline="t", start_unix_s=1e9, channels=ECG):
    return Stream(id, Signal(rate_hz, channels), timeline, start_s, start_unix_s)


def millivolts(first, end):
    """What a Tape's samples are worth: each raw value is its own index."""
    return (np.arange(first, end) - 10.0) * 0.5


class Tape:
    def __init__(self, path, run="r"):
        self.writer = RecordingWriter(path, RIG, 'name = "bench"')
        self._run = run
        self._seq = Counter()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.writer.close()

    def send(self, subject, body):
        envelope = {"service": "test", "run": self._run, "seq": self._seq[subject], "sent_s": 0.0}
        self._seq[subject] += 1
        message = wire.parse(f"bench/{subject}", wire.pack(body | envelope))
        self.writer.write(message, 1e9)
        return message

    def describe(self, stream):
        self.send("stream/main", wire.encode_stream(stream))

    def samples(self, stream, first, end):
        raw = np.repeat(np.arange(first, end)[:, None], len(stream.signal.channels), axis=1)
        return self.send("samples/main", wire.encode_block(stream, Block(first, raw)))

    def play(self, stream, first, end):
        """A flush for every 100 samples."""
        for at in range(first, end, 100):
            self.describe(stream)
            self.samples(stream, at, min(end, at + 100))
            self.writer.flush()

    def stimulus(self, stream, sample, kind="event"):
        event = Stimulus(sample, 0.25, 2.0, 1.0, "biphasic", 0.2)
        return self.send(f"{kind}/stimulus", wire.encode_event(stream, event))

    def comment(self, text, stream=None, sample=None):
        self.send("event/comment", {"kind": "comment", "text": text, "stream": stream and stream.id, "sample": sample})
