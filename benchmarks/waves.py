"""Wave marks on LUDB and the QT Database, and beat labels on MIT-BIH: `python -m benchmarks.waves`."""

import argparse
import time
import warnings
from collections import Counter
from collections.abc import Callable
from pathlib import Path

import neurokit2
import numpy as np
import wfdb

from benchmarks.scoring import BEAT_SYMBOLS, data_folder, database
from benchmarks.wave_marks import MarkedLead, read_leads
from cardioloop.ecg.beats import BeatDetector
from cardioloop.ecg.delineation import BeatMeasurer
from cardioloop.ecg.delineation.network import WEIGHTS, load_network
from cardioloop.ecg.events import Beat
from cardioloop.ecg.history import History

TOLERANCE_MS = 150
NEUROKIT_NAMES = {
    "qrs_onset": "ECG_R_Onsets",
    "qrs_offset": "ECG_R_Offsets",
    "t_peak": "ECG_T_Peaks",
    "t_end": "ECG_T_Offsets",
    "p_onset": "ECG_P_Onsets",
    "p_peak": "ECG_P_Peaks",
}
LABEL_SYMBOLS = {"normal": "NLRej", "premature": "AaJS", "ventricular": "VE", "paced": "/"}
Marks = dict[str, list[float]]


def measure(samples: np.ndarray, rate_hz: float, weights: Path = WEIGHTS) -> tuple[list[Beat], float]:
    """Our beats with default settings, and the processor seconds that measuring them took."""
    detector, history = BeatDetector(rate_hz), History(len(samples))
    history.append(samples)
    measurer = BeatMeasurer(rate_hz, history, load_network(weights))
    measurer.add(detector.push(samples) + detector.flush())
    start = time.process_time()
    return measurer.flush(), time.process_time() - start


def our_marks(lead: MarkedLead, weights: Path) -> Marks:
    beats, _ = measure(lead.samples, lead.rate_hz, weights)
    offsets = {name: [(beat.sample, getattr(beat, f"{name}_ms")) for beat in beats] for name in NEUROKIT_NAMES}
    return {name: [r + ms * lead.rate_hz / 1000 for r, ms in each if ms is not None] for name, each in offsets.items()}


def neurokit_marks(lead: MarkedLead) -> Marks:
    rate = int(lead.rate_hz)
    with warnings.catch_warnings(action="ignore"):
        clean = neurokit2.ecg_clean(lead.samples, rate)
        peaks = neurokit2.ecg_findpeaks(clean, rate)["ECG_R_Peaks"]
        _, waves = neurokit2.ecg_delineate(clean, peaks, rate, method="prominence")
    return {name: [at for at in waves[theirs] if at is not None and at > 0] for name, theirs in NEUROKIT_NAMES.items()}


def errors_row(leads: list[MarkedLead], find: Callable[[MarkedLead], Marks]) -> str:
    errors: Marks = {name: [] for name in NEUROKIT_NAMES}
    for lead in leads:
        for name, places in find(lead).items():
            found = np.array([*places, np.inf])
            errors[name] += [abs(found - beat[name]).min() * 1000 / lead.rate_hz for beat in lead.beats if name in beat]
    near = {name: [error for error in each if error <= TOLERANCE_MS] for name, each in errors.items()}
    return " | ".join(f"{np.mean(near[name]):.1f} ({len(near[name]) / len(errors[name]):.1%})" for name in errors)


def print_marks(folds: Path | None) -> None:
    finders = {"ours, fitted on these records": lambda lead: our_marks(lead, WEIGHTS), "NeuroKit2": neurokit_marks}
    if folds:
        finders = {"ours, records held out": lambda lead: our_marks(lead, folds / f"without-{lead.fold}.npz")} | finders
    print("| Records | Method | QRS onset | QRS offset | T peak | T end | P onset | P peak |\n" + "|---" * 8 + "|")
    for name, lead in (("ludb", "ii"), ("qtdb", 0)):
        leads = read_leads(data_folder(), name, lead)
        for method, find in finders.items():
            print(f"| {name} | {method} | {errors_row(leads, find)} |", flush=True)


def print_labels() -> None:
    """Fusion and unclassified beats are not scored. A false detection counts against its label's precision."""
    truths = {symbol: label for label, symbols in LABEL_SYMBOLS.items() for symbol in symbols}
    wanted, given, right, seconds, count = Counter(), Counter(), Counter(), 0.0, 0
    for record in database("mitdb"):
        notes = wfdb.rdann(str(data_folder() / "mitdb" / record.name), "atr")
        labels = [truths.get(symbol) for symbol in notes.symbol if symbol in BEAT_SYMBOLS]
        wanted.update(labels)
        beats, took = measure(record.lead, record.rate_hz)
        seconds, count = seconds + took, count + len(beats)
        for beat in beats:
            nearest = int(np.abs(record.beats - beat.sample).argmin())
            matched = abs(record.beats[nearest] - beat.sample) <= TOLERANCE_MS * record.rate_hz / 1000
            if not any(start <= beat.sample <= end for start, end in record.left_out):
                given[beat.label] += not matched or labels[nearest] is not None
                right[beat.label] += matched and labels[nearest] == beat.label
    print("\n| Label | Reference beats | Sensitivity | Precision |\n|---|---|---|---|")
    for label in LABEL_SYMBOLS:
        shares = f"{right[label] / wanted[label]:.1%} | {right[label] / max(1, given[label]):.1%}"
        print(f"| {label} | {wanted[label]} | {shares} |")
    start = time.process_time()
    with warnings.catch_warnings(action="ignore"):
        neurokit2.ecg_delineate(record.lead, record.beats.astype(int), int(record.rate_hz), method="prominence")
    theirs = (time.process_time() - start) / len(record.beats)
    print(f"\nMicroseconds a beat: ours {1e6 * seconds / count:.0f}, NeuroKit2 {1e6 * theirs:.0f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folds", type=Path, help="the folder that `python -m training.waves --folds` wrote")
    print_marks(parser.parse_args().folds)
    print_labels()
