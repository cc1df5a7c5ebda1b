"""VF detection by the whole analyser, beside the published `hilbert` test: `python -m benchmarks.vf`.

Each record is judged by networks that were fitted without it. With `--shipped` the package's own weights are used,
which is fair only on records that they were not fitted to.
"""

import argparse
from collections import defaultdict
from dataclasses import dataclass, field
from unittest.mock import patch

import numpy as np

from cardioloop.ecg.analyser import EcgAnalyser
from cardioloop.ecg.rhythm import network
from cardioloop.ecg.settings import EcgSettings
from cardioloop.species import SPECIES
from cardioloop.stream import Channel, Floats, Signal
from cardioloop.virtual import VirtualHeart
from training.vf_records import OTHER, VF, Record, data_folder, read_database

FOLDS = 6
STEADY_S = 8
SECONDS_READ = {"cudb": np.inf, "vfdb": np.inf, "mitdb": 600}


def alarms(lead: Floats, rate_hz: float, method: str) -> np.ndarray:
    """For each sample, whether the alarm was on. The species is left to the analyser."""
    analyser = EcgAnalyser(Signal(rate_hz, (Channel("ecg"),)), "auto", EcgSettings(vf=method))
    verdicts = [event for event in analyser.push(lead[:, None]) if event.kind == "rhythm"]
    samples = [0, *(verdict.sample for verdict in verdicts), len(lead)]
    return np.repeat([False, *(verdict.vf for verdict in verdicts)], np.diff(samples))


@dataclass
class Score:
    """The decisions on VF and on other rhythms, one a second, and the delay of each alarm."""

    in_vf: list[bool] = field(default_factory=list)
    in_other: list[bool] = field(default_factory=list)
    delays_s: list[float] = field(default_factory=list)

    def add(self, record: Record, alarm: np.ndarray) -> None:
        second = round(record.rate_hz)
        for end in range(STEADY_S * second, len(alarm) + 1, second):
            label = record.steady(end, STEADY_S)
            if label in (VF, OTHER):
                (self.in_vf if label == VF else self.in_other).append(alarm[end - 1])
        edges = np.flatnonzero(np.diff(record.labels == VF, prepend=False, append=False))
        for start, end in edges.reshape(-1, 2):
            # An alarm that was already on has no delay to measure, and one that never comes has an endless one.
            if end - start >= STEADY_S * second and not alarm[start]:
                raised = np.flatnonzero(alarm[start:end])
                self.delays_s.append(raised[0] / record.rate_hz if len(raised) else np.inf)

    def cells(self) -> str:
        sensitivity = f"{np.mean(self.in_vf):.1%} of {len(self.in_vf)} s" if self.in_vf else ""
        delay = f"{np.median(self.delays_s):.1f} s of {len(self.delays_s)} onsets" if self.delays_s else ""
        return f"{sensitivity} | {1 - np.mean(self.in_other):.1%} of {len(self.in_other)} s | {delay}"


def left_out_networks(records: list[Record]) -> dict[str, network.Network]:
    """For each record, networks that saw no form of it."""
    from training.vf import fit
    from training.vf_examples import all_examples

    examples, networks = all_examples(), {}
    for fold in range(FOLDS):
        names = {record.name for record in records[fold::FOLDS]}
        # Some QT Database records are excerpts of mitdb's, under the same number.
        fitted = fit([each for each in examples if each.name.removeprefix("sel") not in names])
        networks |= dict.fromkeys(names, fitted)
    return networks


def virtual_delay_s(species: str, method: str, seed: int) -> float:
    heart = VirtualHeart(species, 1000, seed)
    before = heart.advance(12_000 + 37 * seed)[0][:, 0]
    heart.change(rhythm="vf")
    alarm = alarms(np.concatenate([before, heart.advance(10_000)[0][:, 0]]), 1000, method)
    return (np.argmax(alarm) - len(before)) / 1000 if alarm.any() else np.inf


def mouse_clips_found() -> str:
    import rdata

    clips = np.array(rdata.read_rda(data_folder() / "mapping" / "mouse-vf.rda")["MiceFibECGs"]).T
    return f"{sum(alarms(clip, 1000, 'shape').any() for clip in clips)} of {len(clips)}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shipped", action="store_true", help="use the package's weights for every record")
    shipped = parser.parse_args().shipped
    records = [record for database, seconds in SECONDS_READ.items() for record in read_database(database, seconds)]
    networks = {} if shipped else left_out_networks(records)
    scores: dict[tuple[str, str], Score] = defaultdict(Score)
    for record in records:
        with patch.object(network, "fitted_network", return_value=networks.get(record.name, network.fitted_network())):
            for method in ("shape", "hilbert") if record.database != "mitdb" else ("shape",):
                scores[record.database, method].add(record, alarms(record.lead, record.rate_hz, method))
    print("| Records | Method | Sensitivity | Specificity | Median delay |\n|---|---|---|---|---|")
    for (database, method), score in scores.items():
        print(f"| {database} | `{method}` | {score.cells()} |")
    print("\n| Virtual heart | Median delay | Longest of 7 |\n|---|---|---|")
    for species in SPECIES:
        delays_s = [virtual_delay_s(species, "shape", seed) for seed in range(7)]
        print(f"| {species} | {np.median(delays_s):.1f} s | {max(delays_s):.1f} s |")
    print(f"\nOne-second clips of real mouse VF that raise the alarm: {mouse_clips_found()}")


if __name__ == "__main__":
    main()
