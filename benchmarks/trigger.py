"""How surely and how soon the causal trigger fires: `python -m benchmarks.trigger`."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from benchmarks.scoring import TOLERANCE_MS, database, pooled, score
from cardioloop.ecg import EcgSettings
from cardioloop.stream import Channel, Signal

HUMAN_S = 300


def main() -> None:
    scores, lags_ms = defaultdict(list), defaultdict(list)
    for record in (*(each.first(HUMAN_S) for each in database("mitdb")), *database("physiozoo")):
        analyser = EcgSettings().build(Signal(record.rate_hz, (Channel("ecg"),)), "auto")
        fired = np.array([event.sample for event in analyser.push(record.lead[:, None]) if event.kind == "trigger"])
        tolerance_ms = TOLERANCE_MS[record.species]
        learning = (0.0, fired[0] - tolerance_ms * record.rate_hz / 1000)
        scores[record.species].append(score(replace(record, left_out=[*record.left_out, learning]), fired))
        nearest = np.searchsorted((record.beats[1:] + record.beats[:-1]) / 2, fired)
        lags = 1000 * (fired - record.beats[nearest]) / record.rate_hz
        lags_ms[record.species] += lags[np.abs(lags) <= tolerance_ms].tolist()
    print(
        "| Species | Beats | Triggered, % | False, % | After the R peak, ms: mean ± SD | Latest |\n" + "|---" * 6 + "|"
    )
    for species, lags in lags_ms.items():
        matched, false, missed = pooled(scores[species])
        beats = matched + missed
        shares = f"{100 * matched / beats:.2f} | {100 * false / beats:.2f}"
        print(f"| {species} | {beats:,} | {shares} | {np.mean(lags):.1f} ± {np.std(lags):.1f} | {max(lags):.0f} |")


if __name__ == "__main__":
    main()
