"""The memory of an ECG rig, and whether it stays flat: `python -m benchmarks.memory [total|flat]`.

Both count the supervisor, the six services and the API, while the rig records and Chromium shows its console.
"""

import argparse
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.verdicts import Verdicts
from cardioloop.virtual import VirtualHeart
from tests.support.browser import chromium
from tests.support.rigs import Lab, LiveRig

LIMIT_MB = 600
FULL_S = 70
"""By then every publisher holds its full minute of messages."""
SPEED, RATE_HZ = 30, 1000
MINUTES = (10, 20, 30, 40, 50, 60, 70)
SETTLED_MINUTE, GROWTH_PERCENT = 40, 1
"""At this speed the publishers' minute holds 30 minutes of signal."""


def memory_mb(lab: Lab) -> dict[str, np.ndarray]:
    """RSS and PSS by process. Only Linux has PSS, which divides a shared page among the processes that use it."""
    found: dict[str, np.ndarray] = {}
    for process in lab.family():
        words, memory = process.cmdline(), process.memory_full_info()
        name = words[words.index("-m") + 1] if "-m" in words else "worker"
        name = "supervisor" if name == "cardioloop" else name.removeprefix("cardioloop_")
        found[name] = found.get(name, 0) + np.array([memory.rss, getattr(memory, "pss", np.nan)]) / 1e6
    return found


@contextmanager
def watched(folder: Path, name: str, *arguments: str) -> Iterator[LiveRig]:
    with Lab(folder, *arguments) as lab, chromium() as browser:
        rig = lab.rig(name)
        rig.post("recording/start")
        page = browser.new_page()
        page.goto(lab.url)
        page.locator(".mark-beat").wait_for()
        yield rig
        assert rig.status()["recording"]["state"] == "recording"
        assert "Restarting" not in lab.log(), lab.log()


def total(folder: Path, verdicts: Verdicts) -> None:
    with watched(folder, "langendorff", "demo") as rig:
        rig.run_for(FULL_S)
        found = memory_mb(rig.lab)
    print("| Process | RSS, MB | PSS, MB |\n|---|---|---|")
    for name, (rss_mb, pss_mb) in found.items():
        print(f"| {name} | {rss_mb:.0f} | {pss_mb:.0f} |")
    rss_mb, pss_mb = sum(found.values())
    verdicts.at_most("Memory of the demo, as the sum of RSS", rss_mb, LIMIT_MB, "MB")
    if np.isfinite(pss_mb):
        verdicts.at_most("Memory of the demo, as PSS", pss_mb, LIMIT_MB, "MB")


def flat(folder: Path, verdicts: Verdicts) -> None:
    np.save(folder / "pig.npy", VirtualHeart("pig", RATE_HZ).advance(300 * RATE_HZ)[0].astype("<f4"))
    source = f'kind = "replay"\npath = "pig.npy"\nrate_hz = {RATE_HZ}\nloop = true\nspeed = {SPEED}\n'
    (folder / "rig.toml").write_text(f'name = "fast"\nspecies = "pig"\n[source]\n{source}', encoding="utf-8")
    sums_mb = {}
    with watched(folder, "fast", "up", "rig.toml") as rig:
        names = list(memory_mb(rig.lab))
        print(f"\nRSS in MB, replaying at {SPEED} times real time:\n\n| Minutes | {' | '.join(names)} | All |")
        print("|---" * (len(names) + 2) + "|")
        for minute in MINUTES:
            rig.run_for(60 * minute - rig.status()["time_s"])
            row = [rss_mb for rss_mb, _ in memory_mb(rig.lab).values()]
            sums_mb[minute] = sum(row)
            print(f"| {minute} | {' | '.join(f'{mb:.1f}' for mb in [*row, sum(row)])} |", flush=True)
        assert rig.times("beat", 60 * MINUTES[-1] - 60), "The analysis did not keep up."
    growth = 100 * (sums_mb[MINUTES[-1]] / sums_mb[SETTLED_MINUTE] - 1)
    verdicts.at_most(f"Growth of memory from minute {SETTLED_MINUTE} to {MINUTES[-1]}", growth, GROWTH_PERCENT, "%")


def main() -> None:
    parts = {"total": total, "flat": flat}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=parts, help="by default both")
    chosen, verdicts = parser.parse_args().part, Verdicts()
    for name in [chosen] if chosen else parts:
        with TemporaryDirectory() as folder:
            parts[name](Path(folder), verdicts)
    verdicts.exit()


if __name__ == "__main__":
    main()
