"""The time for ten times the channels, and ten times the duration: `python -m benchmarks.scaling [JOB...]`."""

import argparse
import time
from collections.abc import Callable, Iterator
from functools import cache, partial
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np

import cardioloop
from benchmarks.verdicts import Verdicts
from cardioloop import wire
from cardioloop.action_potentials.settings import MapSettings
from cardioloop.analysis import AnalysisSettings
from cardioloop.array.settings import ArraySettings
from cardioloop.ecg import EcgSettings
from cardioloop.files.recording_writer import RecordingWriter
from cardioloop.stream import Block, Channel, Floats, Signal, Stream
from cardioloop.virtual import VirtualHeart
from cardioloop.virtual.his import HisHeart
from cardioloop.virtual.map import MapHeart

FACTOR, LIMIT, ROUNDS = 10, 11, 3
LOOP_S, BLOCKS_A_SECOND = 20, 16
HEARTS = {
    "ecg": (partial(VirtualHeart, "rabbit"), 1024, 1),
    "map": (partial(MapHeart, "rabbit"), 1024, 3),
    "array": (partial(HisHeart, "rabbit"), 4096, 64),
}
"""Each with its sample rate, and how many of its channels are taken."""


@cache
def looped(kind: str) -> Floats:
    make, rate_hz, width = HEARTS[kind]
    return np.ascontiguousarray(make(rate_hz).advance(LOOP_S * rate_hz)[0][:, :width])


def seconds_of(kind: str, channels: int, duration_s: int) -> Iterator[Floats]:
    """Further channels repeat the heart's own, each with noise of its own."""
    seconds, random = np.split(looped(kind), LOOP_S), np.random.default_rng(0)
    columns = np.arange(channels) % seconds[0].shape[1]
    noise = random.normal(0, 0.01, (2 * len(seconds[0]), channels))
    for second in range(duration_s):
        values, at = seconds[second % LOOP_S][:, columns], random.integers(len(noise) // 2)
        yield np.ascontiguousarray(values + noise[at : at + len(values)])


def signal_of(kind: str, channels: int) -> Signal:
    return Signal(HEARTS[kind][1], tuple(Channel(f"e{number}", "mV", 0.002) for number in range(channels)))


def cpu_s(work: Callable[..., object], *arguments: object) -> float:
    began_s = time.process_time()
    work(*arguments)
    return time.process_time() - began_s


def analyse(settings: AnalysisSettings, event_kind: str, channels: int, duration_s: int) -> float:
    """Block by block, as in a rig."""
    analyser, events = settings.build(signal_of(settings.kind, channels), "rabbit"), []

    def push(second: Floats) -> None:
        for block in np.split(second, BLOCKS_A_SECOND):
            events.extend(event.kind for event in analyser.push(block))
            analyser.readings()

    took_s = sum(cpu_s(push, second) for second in seconds_of(settings.kind, channels, duration_s))
    assert events.count(event_kind) > duration_s, f"Too few events of kind {event_kind} were found."
    return took_s + cpu_s(analyser.flush)


def analyse_array(channels: int, duration_s: int) -> float:
    return analyse(ArraySettings(grid=f"{channels // 8}x8"), "activation", channels, duration_s)


def write(path: Path, channels: int, duration_s: int) -> float:
    stream = Stream("stream", signal_of("array", channels), "timeline", 0.0, 1.7e9)
    writer, numbers = RecordingWriter(path, {"name": "bench"}, ""), count()

    def add(topic: str, body: wire.Body) -> None:
        packed = wire.pack(body | {"service": "acquire", "run": "run", "seq": next(numbers), "sent_s": 0.0})
        writer.write(wire.parse(f"bench/{topic}", packed), stream.start_unix_s)

    def store(second: int, raw: np.ndarray) -> None:
        for number, block in enumerate(np.split(raw, BLOCKS_A_SECOND)):
            add("samples/main", wire.encode_block(stream, Block(second * len(raw) + number * len(block), block)))
        writer.flush()

    add("stream/main", wire.encode_stream(stream))
    seconds = enumerate(seconds_of("array", channels, duration_s))
    return sum(cpu_s(store, at, np.rint(mv / 0.002).astype("<i2")) for at, mv in seconds) + cpu_s(writer.close)


def record(channels: int, duration_s: int, read: bool = False) -> float:
    with TemporaryDirectory() as folder:
        took_s = write(path := Path(folder, "bench.mcap"), channels, duration_s)
        return cpu_s(cardioloop.read, path) if read else took_s


class Job(NamedTuple):
    title: str
    measure: Callable[[int, int], float]
    channels: int
    duration_s: int


JOBS = {
    "ecg": Job("ECG analysis", partial(analyse, EcgSettings(channel="auto"), "beat"), 3, 60),
    "map": Job("MAP analysis", partial(analyse, MapSettings(), "action_potential"), 3, 30),
    "array": Job("Array analysis", analyse_array, 64, 20),
    "record": Job("Recording", record, 16, 60),
    "read": Job("Reading", partial(record, read=True), 16, 60),
}


def compare(job: Job, verdicts: Verdicts) -> None:
    """The sizes take turns, and each keeps its best time."""
    channels, duration_s = job.channels, job.duration_s
    sizes = (channels, duration_s), (FACTOR * channels, duration_s), (channels, FACTOR * duration_s)
    job.measure(*sizes[0])  # Loads the kernels.
    base_s, wide_s, long_s = np.min([[job.measure(*size) for size in sizes] for _ in range(ROUNDS)], axis=0)
    print(f"{job.title} of {channels} channels for {duration_s} s takes {base_s:.3f} CPU s.")
    verdicts.at_most(f"{job.title}, ten times the channels", wide_s / base_s, LIMIT, "times")
    verdicts.at_most(f"{job.title}, ten times the duration", long_s / base_s, LIMIT, "times")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("jobs", nargs="*", metavar="JOB", help=f"some of {', '.join(JOBS)}; by default all")
    chosen, verdicts = parser.parse_args().jobs or JOBS, Verdicts()
    if unknown := set(chosen) - set(JOBS):
        parser.error(f"there is no job {unknown.pop()!r}")
    for name in chosen:
        compare(JOBS[name], verdicts)
    verdicts.exit()


if __name__ == "__main__":
    main()
