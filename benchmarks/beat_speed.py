"""Beat detection speed on one core, beside sleepecg: `python -m benchmarks.beat_speed`."""

from collections.abc import Callable
from time import process_time

from sleepecg.heartbeats import detect_heartbeats

from benchmarks.scoring import Annotated, database
from cardioloop.ecg.beats import BeatDetector
from cardioloop.stream import Floats

REPEATS = 5


def ours(lead: Floats, rate_hz: float) -> object:
    detector = BeatDetector(rate_hz)
    return detector.push(lead) + detector.flush()


def seconds(method: Callable[[Floats, float], object], records: list[Annotated]) -> float:
    start = process_time()
    for record in records:
        method(record.lead, record.rate_hz)
    return process_time() - start


def main() -> None:
    print("| Recordings | Ours, M samples/s | sleepecg, M samples/s | Ratio |\n|---|---|---|---|")
    for name in ("mitdb", "physiozoo"):
        records = list(database(name))
        millions = sum(len(record.lead) for record in records) / 1e6
        # Taking turns spreads any other load over both, and the best run leaves out compilation.
        runs = [(seconds(ours, records), seconds(detect_heartbeats, records)) for _ in range(REPEATS)]
        our_s, peer_s = (min(times) for times in zip(*runs, strict=True))
        print(f"| {name} | {millions / our_s:.0f} | {millions / peer_s:.0f} | {peer_s / our_s:.1f} |")


if __name__ == "__main__":
    main()
