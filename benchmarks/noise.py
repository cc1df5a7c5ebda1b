"""Beat F1 with hum, wander, respiration and muscle noise added: `python -m benchmarks.noise`."""

from functools import cache

import numpy as np
import wfdb
from sleepecg.heartbeats import detect_heartbeats

from benchmarks.scoring import Annotated, data_folder, database, detect, pooled, score
from cardioloop.stream import Floats

KINDS = ("hum", "wander", "respiration", "muscle")
PERCENTS = (25, 50, 100)
MINUTES = 5
RECORDED = {"wander": "bw", "muscle": "ma"}
NSTDB_HZ = 360


@cache
def _recorded(name: str) -> Floats:
    return np.asarray(wfdb.rdrecord(str(data_folder() / "nstdb" / name), channels=[0]).p_signal[:, 0])


def with_noise(record: Annotated, kind: str, percent: float) -> Floats:
    """The noise's peak-to-peak size, between its 0.5th and 99.5th percentiles, is this share of the median QRS's."""
    time_s = np.arange(len(record.lead)) / record.rate_hz
    cycle = np.median(np.diff(record.beats))
    if kind in RECORDED:
        recorded = _recorded(RECORDED[kind])
        noise = np.interp(time_s * NSTDB_HZ, np.arange(len(recorded)), recorded)
    else:
        noise = np.sin(2 * np.pi * time_s * (50.1 if kind == "hum" else record.rate_hz / cycle / 4.3))
    reach = int(cycle / 10)
    qrs = np.median([np.ptp(record.lead[max(0, int(at) - reach) : int(at) + reach]) for at in record.beats])
    return np.asarray(record.lead + noise * percent / 100 * qrs / np.ptp(np.percentile(noise, [0.5, 99.5])))


def main() -> None:
    records = [record.first(60 * MINUTES) for record in database("mitdb")]
    print("| Noise |", " | ".join(f"{percent}%: ours / sleepecg" for percent in PERCENTS), "|\n|---|---|---|---|")
    for kind in KINDS:
        cells = []
        for percent in PERCENTS:
            noisy = [(record, with_noise(record, kind, percent)) for record in records]
            scores = [
                pooled([score(record, method(lead, record.rate_hz)) for record, lead in noisy])
                for method in (detect, detect_heartbeats)
            ]
            cells.append(" / ".join(f"{one.f1_percent:.2f}" for one in scores))
        print(f"| {kind} |", " | ".join(cells), "|")


if __name__ == "__main__":
    main()
