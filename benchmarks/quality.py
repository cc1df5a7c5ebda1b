"""How much of clean and of spoiled recordings is marked bad: `python -m benchmarks.quality`."""

import os
import time
from collections import Counter
from pathlib import Path

import numpy as np
from scipy.signal import butter, sosfiltfilt

from cardioloop.ecg.events import BadStretch
from cardioloop.ecg.history import History
from cardioloop.ecg.quality import QualityMonitor
from cardioloop.files import read
from cardioloop.species import SPECIES
from cardioloop.stream import Floats

FIRST_S = 520
NOISY_RECORDS = ("101", "106", "115", "119")
BURST_S = 10


def bad_stretches(lead: Floats, rate_hz: float, species: str) -> list[BadStretch]:
    history = History(int(20 * rate_hz))
    monitor = QualityMonitor(rate_hz, history)
    step = round(rate_hz / 4)
    for first in range(0, len(lead), step):
        history.append(lead[first : first + step])
        monitor.judge(SPECIES[species])
    return monitor.flush()


def first_lead(path: Path) -> tuple[Floats, float]:
    recording = read(path)
    return recording.samples[: int(FIRST_S * recording.rate), 0], recording.rate


def as_recorded(data: Path) -> None:
    print("| Recordings | Marked, by kind | Worst record, without gaps | µs a call |\n|---|---|---|---|")
    for folder in ("mitdb", "physiozoo", "vfdb", "cudb"):
        seconds: dict[str, float] = Counter()  # type: ignore[assignment]
        shares, total_s, spent_s = {}, 0.0, 0.0
        for path in sorted((data / folder).glob("*.hea")):
            lead, rate_hz = first_lead(path)
            species = path.stem.split("_")[0].lower() if folder == "physiozoo" else "human"
            start = time.process_time()
            stretches = bad_stretches(lead, rate_hz, species)
            spent_s += time.process_time() - start
            total_s += len(lead) / rate_hz
            for stretch in stretches:
                seconds[stretch.quality] += stretch.duration_s
            shares[path.stem] = sum(s.duration_s for s in stretches if s.quality != "gap") * rate_hz / len(lead)
        kinds = ", ".join(f"{kind} {spent / total_s:.2%}" for kind, spent in sorted(seconds.items()))
        worst = max(shares, key=shares.__getitem__)
        print(f"| {folder} | {kinds} | {worst}: {shares[worst]:.1%} | {1e6 * spent_s / (4 * total_s):.0f} |")


def labelled(data: Path) -> None:
    for path in sorted((data / "physiozoo").glob("*.bad.txt")):
        name = path.name.removesuffix(".bad.txt")
        lead, rate_hz = first_lead(path.with_name(f"{name}.hea"))
        found = bad_stretches(lead, rate_hz, name.split("_")[0].lower())
        spans = [f"{s.quality} {s.sample / rate_hz:.2f}–{s.sample / rate_hz + s.duration_s:.2f}" for s in found]
        print(f"\n{name}: labelled {np.loadtxt(path, skiprows=1, usecols=(0, 1))}; marked {', '.join(spans)}\n")


def with_noise(data: Path) -> None:
    print("| Noise | RMS, of the ECG's height | Marked in bursts | Marked outside |\n|---|---|---|---|")
    leads = [first_lead(data / "mitdb" / f"{record}.hea")[0][: 240 * 360] for record in NOISY_RECORDS]
    burst = np.arange(len(leads[0])) // (BURST_S * 360) % 3 == 2
    for name in ("ma", "em", "bw"):
        noise = first_lead(data / "nstdb" / f"{name}.hea")[0][: len(burst)]
        if name != "bw":
            noise = sosfiltfilt(butter(2, 1, "highpass", fs=360, output="sos"), noise)
        bursts = noise.reshape(-1, BURST_S * 360)
        noise = ((bursts - bursts.mean(axis=1, keepdims=True)) / bursts.std(axis=1, keepdims=True)).ravel()
        for share in (0.05, 0.25, 0.5, 1.0):
            marked = np.zeros((len(leads), len(burst)), dtype=bool)
            for row, lead in zip(marked, leads, strict=True):
                height = np.median(np.ptp(lead.reshape(-1, 720), axis=1))
                for stretch in bad_stretches(lead + share * height * noise * burst, 360, "human"):
                    row[stretch.sample : stretch.sample + round(360 * stretch.duration_s)] = True
            print(f"| `{name}` | {share:.0%} | {marked[:, burst].mean():.1%} | {marked[:, ~burst].mean():.1%} |")


def main() -> None:
    data = Path(os.environ["CARDIOLOOP_DATA"])
    bad_stretches(np.sin(np.arange(1000.0)), 250, "human")
    as_recorded(data)
    labelled(data)
    with_noise(data)


if __name__ == "__main__":
    main()
