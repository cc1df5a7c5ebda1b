"""How often a pulse that was never given is judged to have captured a real heart."""

import os
from pathlib import Path

import numpy as np

import cardioloop
from cardioloop.ecg import EcgAnalyser
from cardioloop.ecg.events import Capture
from cardioloop.stream import Channel, Signal

PULSES = 150
LEARNT_S = 10
# Near each species' own cycle, where chance is hardest to tell from capture.
PERIODS_S = {"human": 0.81, "dog": 0.47, "rabbit": 0.251, "mouse": 0.093}


def false_captures(path: Path, species: str) -> int:
    recording, times_s = cardioloop.read(path), LEARNT_S + np.arange(PULSES) * PERIODS_S[species]
    analyser = EcgAnalyser(Signal(recording.rate, (Channel("ECG"),)), species)
    for time_s in times_s:
        analyser.note_stimulus(int(time_s * recording.rate))
    events = analyser.push(recording.samples[: int((times_s[-1] + 2) * recording.rate), :1])
    return sum(isinstance(event, Capture) and event.capture in ("his", "muscle") for event in events)


def main() -> None:
    if not (folder := os.environ.get("CARDIOLOOP_DATA")):
        raise SystemExit("Set CARDIOLOOP_DATA to the folder of public recordings.")
    records = [(path, "human") for path in sorted(Path(folder).glob("mitdb/*.hea"))[:8]]
    records += [(min(Path(folder).glob(f"physiozoo/**/{name.title()}*.hea")), name) for name in list(PERIODS_S)[1:]]
    counts = {path.stem: false_captures(path, species) for path, species in records}
    for name, count in counts.items():
        print(f"{name:20}{count:4} of {PULSES}")
    print(f"{'all':20}{sum(counts.values()):4} of {PULSES * len(counts)}")


if __name__ == "__main__":
    main()
