"""The time for ten times the channels, and ten times the duration: `python -m benchmarks.scaling [JOB...]`."""

import argparse
import time
from collections.abc import Callable, Iterator
from functools import cache, partial
from itertools import chain, count, islice
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np

from benchmarks.verdicts import Verdicts
from cardioloop import wire
from cardioloop.action_potentials.settings import MapSettings
from cardioloop.analysis import AnalysisSettings
from cardioloop.array.settings import ArraySettings
from cardioloop.ecg import EcgSettings
from cardioloop.files import open_signal
from cardioloop.files.recording_writer import RecordingWriter
from cardioloop.stream import Block, Channel, Floats, Signal, Stream
from cardioloop.virtual import VirtualHeart
from cardioloop.virtual.his import HisHeart
from cardioloop.virtual.map import MapHeart

FACTOR, LIMIT = 10, 11
LOOP_S, BLOCKS_A_SECOND = 20, 16
HEARTS = {
    "ecg": (partial(VirtualHeart, "rabbit"), 1024, 1),
    "map": (partial(MapHeart, "rabbit"), 1024, 3),
    "array": (partial(HisHeart, "rabbit"), 4096, 64),
}
"""Each with its sample rate, and how many of its channels are taken."""
Costs = Iterator[float]
"""The processor time of each second of signal. The last includes what is done at the end."""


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


def analyse(settings: AnalysisSettings, event_kind: str, channels: int, duration_s: int) -> Costs:
    """Block by block, as in a rig."""
    analyser, events = settings.build(signal_of(settings.kind, channels), "rabbit"), []

    def push(second: Floats) -> None:
        for block in np.split(second, BLOCKS_A_SECOND):
            events.extend(event.kind for event in analyser.push(block))
            analyser.readings()

    for done_s, second in enumerate(seconds_of(settings.kind, channels, duration_s), 1):
        yield cpu_s(push, second) + (cpu_s(analyser.flush) if done_s == duration_s else 0)
    assert events.count(event_kind) > duration_s, f"Too few events of kind {event_kind} were found."


def analyse_array(channels: int, duration_s: int) -> Costs:
    return analyse(ArraySettings(grid=f"{channels // 8}x8"), "activation", channels, duration_s)


def write(path: Path, channels: int, duration_s: int) -> Costs:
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
    for second, mv in enumerate(seconds_of("array", channels, duration_s)):
        took_s = cpu_s(store, second, np.rint(mv / 0.002).astype("<i2"))
        yield took_s + (cpu_s(writer.close) if second + 1 == duration_s else 0)


def read_through(path: Path, duration_s: int) -> None:
    file = open_signal(path)
    assert sum(map(len, file.pieces())) == duration_s * file.signal.rate_hz


def record(channels: int, duration_s: int, read: bool = False) -> Costs:
    with TemporaryDirectory() as folder:
        for done_s, took_s in enumerate(write(path := Path(folder, "bench.mcap"), channels, duration_s), 1):
            yield took_s if not read else cpu_s(read_through, path, duration_s) if done_s == duration_s else 0


class Job(NamedTuple):
    title: str
    measure: Callable[[int, int], Costs]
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
    """Ten small runs, the long one and the wide one take turns, so that a change in the computer's pace hits all."""
    channels, duration_s = job.channels, job.duration_s
    sum(job.measure(channels, duration_s))  # Loads the kernels.
    small = chain.from_iterable(job.measure(channels, duration_s) for _ in range(FACTOR))
    long, wide = job.measure(channels, FACTOR * duration_s), job.measure(FACTOR * channels, duration_s)
    base_s = long_s = wide_s = 0.0
    for _ in range(duration_s + 1):  # In the last turn each run checks its results.
        base_s += sum(islice(small, FACTOR)) / FACTOR
        long_s += sum(islice(long, FACTOR))
        wide_s += sum(islice(wide, 1))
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
