"""Recordings with known contents, written as a rig would write them."""

from itertools import count

import numpy as np

from cardioloop import wire
from cardioloop.files.recording_writer import RecordingWriter
from cardioloop.stream import Block, Channel, Signal, Stream

RATE_HZ, START_UNIX_S = 500, 1.7e9


def pulse_train(seconds):
    """An R wave of 1 mV and a T wave each second, from 0.5 s on: 60 beats a minute."""
    phase_s = np.arange(seconds * RATE_HZ) / RATE_HZ % 1
    return np.exp(-(((phase_s - 0.5) / 0.012) ** 2)) + 0.2 * np.exp(-(((phase_s - 0.78) / 0.05) ** 2))


def record(path, rig, samples_mv, events=(), first=0, start_unix_s=START_UNIX_S):
    """`samples_mv` is samples × channels, from sample `first` on. Each event is (kind, time_s, fields)."""
    channels = tuple(Channel(f"lead {number}", "mV", 0.001) for number in range(samples_mv.shape[1]))
    stream = Stream("stream", Signal(RATE_HZ, channels), "timeline", 0.0, start_unix_s)
    writer, numbers = RecordingWriter(path, {"name": rig, "species": "human"}, ""), count(first)

    def write(topic, sample, body):
        packed = wire.pack(body | {"service": "test", "run": "run", "seq": next(numbers), "sent_s": 0.0})
        writer.write(wire.parse(f"{rig}/{topic}", packed), start_unix_s + sample / RATE_HZ)

    write("stream/main", first, wire.encode_stream(stream))
    for kind, time_s, fields in events:
        sample = round(time_s * RATE_HZ)
        write(f"event/{kind}", sample, {"stream": stream.id, "sample": sample, **fields})
    for at in range(0, len(samples_mv), RATE_HZ):
        block = Block(first + at, np.rint(samples_mv[at : at + RATE_HZ] * 1000).astype("<i2"))
        write("samples/main", block.end, wire.encode_block(stream, block))
    writer.close()
