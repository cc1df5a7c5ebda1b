"""How soon a rig is healthy after a service is killed: `python -m benchmarks.recovery [--rounds 2] [PRESET]`."""

import argparse
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import cardioloop
from cardioloop.lab.services import SERVICES
from cardioloop.rig import preset_path
from tests.support import tally
from tests.support.rigs import Lab, LiveRig

TARGET_S = 5.0


def recover(rig: LiveRig, service: str, known: bool) -> tuple[float, str]:
    """Seconds from SIGKILL to a healthy status with the successor, and what the recording lacks."""
    with tally.Onlooker(rig.status()["bus"]["subscribe"]) as onlooker:
        path = rig.post("recording/start")["path"]
        rig.run_for(0.5)
        killed_s = time.monotonic()
        rig.restart(service)
        took_s = time.monotonic() - killed_s
        rig.run_for(0.5)
    rig.post("recording/stop")
    samples = cardioloop.read(path).samples
    missing = np.flatnonzero(np.isnan(samples).all(axis=1))
    if not (known and len(missing)):
        return took_s, f"{len(missing)} samples"
    marked_s, true_s = len(missing) / tally.RATE_HZ, onlooker.gap_s(samples[missing[0] - 1, 1])
    return took_s, f"{marked_s:.3f} s (timed outside: {true_s:.3f} s)"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("preset", nargs="?", help="by default a replayed ECG, on which the gap's length is checked")
    parser.add_argument("--rounds", type=int, default=2)
    parser.add_argument("--age-s", type=float, default=60, help="run this long first, to fill the publishers' minute")
    args, slowest_s = parser.parse_args(), 0.0
    with TemporaryDirectory() as name:
        folder = Path(name)
        tally.write_tally(folder)
        text = preset_path(args.preset).read_text(encoding="utf-8") if args.preset else f'name = "bench"\n{tally.RIG}'
        (folder / "rig.toml").write_text(text, encoding="utf-8")
        with Lab(folder, "up", "rig.toml") as lab:
            rig = lab.rig(args.preset or "bench")
            # Blocks are then ten times as many, and analyze has them all to read again.
            rig.pace(rate_hz=2, electrode="ventricle")
            rig.run_for(args.age_s)
            print(f"After {args.age_s:g} s the stimulator is {rig.status()['stimulator']['state']}.")
            for service in sorted(SERVICES, key=lambda name: {"analyze": 0, "acquire": 2}.get(name, 1)):
                for _ in range(args.rounds):
                    took_s, gap = recover(rig, service, known=not args.preset)
                    print(f"{service:10} healthy after {took_s:.2f} s, gap of {gap}", flush=True)
                    slowest_s = max(slowest_s, took_s)
    if slowest_s > TARGET_S:
        raise SystemExit(f"Missed: the target is {TARGET_S:g} s.")


if __name__ == "__main__":
    main()
