"""The closed loop's delay beside its peers', and the `his` rig's processor use: `python -m benchmarks.loop`."""

import argparse
import os
import subprocess
import sys
from collections import defaultdict
from pathlib import Path
from statistics import mean

import numpy as np

from benchmarks import loop_rig
from benchmarks.verdicts import Verdicts

OURS, WATCHED = "cardioloop", "cardioloop, with 20 viewers of which one has stalled"
BARE, BROKERED, EZMSG, LSL = "Bare pyzmq", "Bare pyzmq, through a broker", "ezmsg", "Lab Streaming Layer"
PEERS = {
    BARE: ["zeromq_ring.py"],
    BROKERED: ["zeromq_ring.py", "broker"],
    EZMSG: ["ezmsg_ring.py"],
    LSL: ["lsl_ring.py"],
}
IDLE, PACING, FASTEST = "recording", "recording and pacing", "recording and pacing, in 1 ms blocks"
TURN_S = 25.0
"""The viewers answer no pings, so a turn must end before the API gives up on them."""
CPU_S = 10.0


def peer(name: str, laps: int) -> list[float]:
    script, *more = PEERS[name]
    command = [sys.executable, str(Path(__file__).with_name("peers") / script), str(laps), *more]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    for line in done.stdout.splitlines():
        if line.startswith("laps "):
            return [float(word) for word in line.split()[1:]]
    raise SystemExit(f"{name} did not run. Is the `bench` extra installed?\n{done.stderr}")


def measure(rounds: int) -> tuple[dict[str, list[float]], dict[str, list[float]]]:
    """All take turns, so that a noisy minute is shared. No rig runs during a peer's turn."""
    delays_s: dict[str, list[float]] = defaultdict(list)
    cores: dict[str, list[float]] = defaultdict(list)
    with loop_rig.his_rig(None) as rig:
        for label in (IDLE, PACING):
            cores[label].append(loop_rig.record(rig, CPU_S, pacing=label == PACING)[1])
    for _ in range(rounds):
        with loop_rig.his_rig(block_ms=1) as rig:
            found_s, used = loop_rig.record(rig, TURN_S, pacing=True)
            delays_s[OURS] += found_s
            cores[FASTEST].append(used)
            with loop_rig.viewers(rig):
                delays_s[WATCHED] += loop_rig.record(rig, TURN_S, pacing=True)[0]
        for name in PEERS:
            delays_s[name] += peer(name, len(found_s))
    return delays_s, cores


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=5, help="each gives about 120 pulses, and takes 100 s")
    delays_s, cores = measure(parser.parse_args().rounds)
    median, p99 = ({name: 1e3 * np.percentile(each, at) for name, each in delays_s.items()} for at in (50, 99))
    print("| Three hops | Pulses | Median, ms | 99th percentile, ms | Longest, ms |\n|---|---|---|---|---|")
    for name, each in delays_s.items():
        print(f"| {name} | {len(each)} | {median[name]:.2f} | {p99[name]:.2f} | {1e3 * max(each):.2f} |")
    print(f"\nCores: {os.cpu_count()}.")
    verdicts = Verdicts()
    verdicts.at_most("The loop's median, over bare pyzmq's", median[OURS] / median[BARE], 1.5, "times")
    verdicts.at_most("Its 99th percentile, over bare pyzmq's", p99[OURS] / p99[BARE], 2, "times")
    verdicts.at_most("Its median, over ezmsg's", median[OURS] / median[EZMSG], 1, "times")
    verdicts.at_most("Its 99th percentile, over ezmsg's", p99[OURS] / p99[EZMSG], 1, "times")
    verdicts.at_most("Its 99th percentile with viewers, over that with none", p99[WATCHED] / p99[OURS], 1.5, "times")
    for label, used in cores.items():
        verdicts.at_most(f"The his rig, {label}", mean(used), 0.5, "cores")
    verdicts.exit()


if __name__ == "__main__":
    main()
