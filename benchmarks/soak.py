"""A whole lab on one computer, recording and watched: `python -m benchmarks.soak [--minutes 20] [--ecg-rigs 8]`."""

import argparse
import asyncio
import json
import os
import struct
import time
from collections import Counter
from dataclasses import dataclass
from itertools import cycle
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil
from websockets.asyncio.client import connect

from cardioloop.files import open_signal
from cardioloop.rig import preset_path
from tests.support.rigs import Lab, LiveRig

SPECIES = ("pig", "rabbit", "mouse", "rat", "dog", "guinea-pig", "human")
VIEWERS = 20
READINGS = 10
GROUPS = ("ECG rigs", "96-channel rig", "API")


@dataclass
class Viewer:
    """Takes every channel of one rig, and counts the samples that it never got."""

    rig: str
    received: int = 0
    missed: int = 0
    bytes: int = 0

    async def watch(self, url: str) -> None:
        rate_hz, due_s = 0.0, None
        async with connect(f"{url.replace('http', 'ws')}/api/v1/rigs/{self.rig}/stream", max_size=None) as socket:
            async for frame in socket:
                self.bytes += len(frame)
                if isinstance(frame, bytes):
                    time_s, count, _ = struct.unpack_from("<dII", frame)
                    self.missed += 0 if due_s is None else round((time_s - due_s) * rate_hz)
                    self.received, due_s = self.received + count, time_s + count / rate_hz
                elif frame.startswith('{"type":"stream"'):
                    rate_hz = json.loads(frame)["rate_hz"]


def write_rigs(folder: Path, ecg_rigs: int) -> list[str]:
    texts = {"his": preset_path("his").read_text(encoding="utf-8")}
    for number, species in zip(range(1, ecg_rigs + 1), cycle(SPECIES)):
        source = f'[source]\nkind = "virtual"\nseed = {number}\n'
        texts[f"ecg-{number}"] = f'name = "ecg-{number}"\nspecies = "{species}"\n{source}'
    for name, text in texts.items():
        (folder / f"{name}.toml").write_text(text, encoding="utf-8")
    return list(texts)


def processes(rigs: dict[str, LiveRig]) -> dict[int, str]:
    """Each service's process, with its group."""
    return {
        service["pid"]: GROUPS[2 if role == "api" else name == "his"]
        for name, rig in rigs.items()
        for role, service in rig.status()["services"].items()
    }


def usage(groups: dict[int, str]) -> tuple[Counter[str], Counter[str]]:
    """CPU seconds, and MB with shared pages divided among their users where the system can."""
    cpu_s: Counter[str] = Counter()
    memory_mb: Counter[str] = Counter()
    for pid, group in groups.items():
        process = psutil.Process(pid)
        memory = process.memory_full_info()
        cpu_s[group] += sum(process.cpu_times()[:2])
        memory_mb[group] += getattr(memory, "pss", memory.rss) / 1e6
    return cpu_s, memory_mb


async def hold(lab: Lab, rigs: dict[str, LiveRig], viewers: list[Viewer], minutes: float) -> None:
    groups, step_s = processes(rigs), 60 * minutes / READINGS
    print(f"| Minute | {' | '.join(f'{group}: cores, MB' for group in GROUPS)} | Healthy |\n|---|---|---|---|---|")
    async with asyncio.TaskGroup() as tasks:
        watching = [tasks.create_task(viewer.watch(lab.url)) for viewer in viewers]
        (before_s, _), start_s = usage(groups), time.monotonic()
        then_s = start_s
        for step in range(1, READINGS + 1):
            healthy = []
            while time.monotonic() < start_s + step * step_s:
                await asyncio.sleep(min(5, step_s))
                healthy += [rig["healthy"] for rig in (await asyncio.to_thread(lab.http.get, "/rigs")).json()]
            (cpu_s, memory_mb), now_s = await asyncio.to_thread(usage, groups), time.monotonic()
            cells = (f"{(cpu_s[one] - before_s[one]) / (now_s - then_s):.2f}, {memory_mb[one]:.0f}" for one in GROUPS)
            print(f"| {step * step_s / 60:g} | {' | '.join(cells)} | {sum(healthy)} of {len(healthy)} |", flush=True)
            before_s, then_s = cpu_s, now_s
        for task in watching:
            task.cancel()


def report(name: str, path: Path, due_s: float, lost: int, viewers: list[Viewer]) -> None:
    """`due_s` is how much stream time certainly lay between the recording's start and its stop."""
    file = open_signal(path)
    rate_hz, held = file.signal.rate_hz, sum(len(block.raw) for block in file.blocks())
    missing = max(file.length, round(due_s * rate_hz)) - held
    size = sum(part.stat().st_size for part in path.parent.glob(f"{path.stem}*.mcap"))
    own = [viewer for viewer in viewers if viewer.rig == name]
    assert all(viewer.received for viewer in own)
    sent_kb_s = max((viewer.bytes for viewer in own), default=0) / 1e3 / due_s
    print(
        f"| {name} | {held:,} | {lost + missing} | {size / 1e6 * 3600 * rate_hz / held:,.0f} "
        f"| {len(own)} | {sum(viewer.missed for viewer in own)} | {sent_kb_s:,.0f} |"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=20)
    parser.add_argument("--ecg-rigs", type=int, default=8)
    arguments = parser.parse_args()
    with TemporaryDirectory() as scratch:
        names = write_rigs(Path(scratch), arguments.ecg_rigs)
        viewers = [Viewer(name) for name, _ in zip(cycle(names), range(VIEWERS))]
        with Lab(Path(scratch), "up", *(f"{name}.toml" for name in names)) as lab:
            rigs = {name: lab.rig(name) for name in names}
            paths = {name: Path(rig.post("recording/start")["path"]) for name, rig in rigs.items()}
            starts_s = {name: rig.run_for(0.5) for name, rig in rigs.items()}
            asyncio.run(hold(lab, rigs, viewers, arguments.minutes))
            ends = {name: rig.status() for name, rig in rigs.items()}
            for rig in rigs.values():
                rig.post("recording/stop")
            restarts = lab.log().count("Restarting")
        print("\n| Rig | Samples recorded | Lost | MB an hour | Viewers | Missed by them | kB/s to each |")
        print("|---|---|---|---|---|---|---|")
        for name, end in ends.items():
            report(name, paths[name], end["time_s"] - starts_s[name], end["samples_lost"], viewers)
    print(f"\nRestarts: {restarts}. Cores: {os.cpu_count()}.")


if __name__ == "__main__":
    main()
