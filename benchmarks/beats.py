"""Beat F1 beside the peers, with the species not given: `python -m benchmarks.beats`."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import neurokit2  # type: ignore[import-untyped]
import numpy as np
from numpy.typing import ArrayLike
from scipy.signal import resample_poly
from sleepecg.heartbeats import detect_heartbeats

from benchmarks.scoring import Annotated, database, detect, pooled, score
from cardioloop.stream import Floats


def neurokit_peaks(lead: Floats, rate_hz: float) -> ArrayLike:
    cleaned = neurokit2.ecg_clean(lead, sampling_rate=rate_hz)
    return np.asarray(neurokit2.ecg_findpeaks(cleaned, sampling_rate=rate_hz)["ECG_R_Peaks"])


METHODS: dict[str, Callable[[Floats, float], ArrayLike]] = {
    "`best-path`": detect,
    "`pan-tompkins`": partial(detect, method="pan-tompkins"),
    "sleepecg": detect_heartbeats,
    "NeuroKit2": neurokit_peaks,
}


def as_on_a_small_board(record: Annotated) -> Annotated:
    """From 360 Hz and millivolts to 141 Hz and 10 bits."""
    counts = np.clip(np.round(512 + 100 * resample_poly(record.lead, 47, 120, padtype="line")), 0, 1023)
    left_out = [(start * 47 / 120, end * 47 / 120) for start, end in record.left_out]
    return replace(record, rate_hz=141, lead=counts, beats=record.beats * 47 / 120, left_out=left_out)


def without_gaps(record: Annotated) -> Annotated:
    """The peers cannot take NaN, so every method is given the gaps bridged."""
    present = np.flatnonzero(np.isfinite(record.lead))
    return replace(record, lead=np.interp(np.arange(len(record.lead)), present, record.lead[present]))


def main() -> None:
    warnings.filterwarnings("ignore", module="neurokit2")
    mitdb, animals = list(database("mitdb")), list(database("physiozoo"))
    groups = {
        "mitdb": mitdb,
        "mitdb at 141 Hz in 10 bits": [as_on_a_small_board(record) for record in mitdb],
        "mitdb, second signal": list(database("mitdb", signal=1)),
        "cudb, outside VF": [without_gaps(record) for record in database("cudb")],
        **{name: [record for record in animals if record.species == name] for name in ("dog", "rabbit", "mouse")},
    }
    print("| Recordings | Beats |", " | ".join(METHODS), "|\n|---|---|" + "---|" * len(METHODS))
    for name, records in groups.items():
        scores = [pooled([score(r, method(r.lead, r.rate_hz)) for r in records]) for method in METHODS.values()]
        cells = " | ".join(f"{one.f1_percent:.2f}" for one in scores)
        print(f"| {name} | {scores[0].matched + scores[0].missed:,} | {cells} |")


if __name__ == "__main__":
    main()
