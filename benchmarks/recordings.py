"""Time to index a long or a wide recording, and then to get any window of it over HTTP. CPU time is in brackets."""

import argparse
import asyncio
import time
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import httpx
import numpy as np
import psutil

from cardioloop import wire
from cardioloop.files.recording_writer import RecordingWriter
from cardioloop.rig import load_rig
from cardioloop.stream import Block, Channel, Signal, Stream
from cardioloop_api.server import listen
from cardioloop_api.service import serve

RATE_HZ, BLOCK, SPIKE = 1000, 200, 30_000
WINDOWS, POINTS = 60, 4000


def record(path: Path, channels: int, duration_s: float, spike: int) -> None:
    """Noise, which compresses worse than a heart, with one tall sample and ten beats a second."""
    stream = Stream("s", Signal(RATE_HZ, tuple(Channel(f"ch{n}") for n in range(channels))), "t", 0.0, time.time())
    writer, numbers, random = RecordingWriter(path, {"name": "rig"}, ""), count(), np.random.default_rng(0)

    def write(topic: str, body: wire.Body) -> None:
        envelope = {"service": "benchmark", "run": "r", "seq": next(numbers), "sent_s": 0.0}
        writer.write(wire.parse(f"rig/{topic}", wire.pack(body | envelope)), time.time())

    write("stream/main", wire.encode_stream(stream))
    for first in range(0, round(duration_s * RATE_HZ), BLOCK):
        raw = random.integers(-500, 500, (BLOCK, channels), np.int16)
        if first <= spike < first + BLOCK:
            raw[spike - first] = SPIKE
        write("samples/main", wire.encode_block(stream, Block(first, raw)))
        for sample in (first, first + BLOCK // 2):
            write("event/beat", {"stream": "s", "sample": sample})
        if first % (60 * RATE_HZ) == 0:
            writer.flush()
    writer.close()


def clocks_s() -> np.ndarray[Any, Any]:
    """Elapsed time, and the CPU time of this process and its workers, which a busy machine does not stretch."""
    workers = sum(sum(child.cpu_times()[:2]) for child in psutil.Process().children())
    return np.array([time.perf_counter(), time.process_time() + workers])


async def measure(folder: Path, channels: int, duration_s: float) -> str:
    (folder / "rig.toml").write_text('name = "rig"\n[source]\nkind = "virtual"\n')
    rig, random = load_rig(folder / "rig.toml"), np.random.default_rng(1)
    rig.recordings.mkdir()
    spike = int(random.integers(round(duration_s * RATE_HZ)))
    record(rig.recordings / "long.mcap", channels, duration_s, spike)
    with listen("127.0.0.1", 0) as listener:
        serving = asyncio.create_task(serve([(rig, rig.address)], listener))
        address = f"http://127.0.0.1:{listener.getsockname()[1]}/api/v1/rigs/rig/recordings/long.mcap"
        async with httpx.AsyncClient(timeout=None, trust_env=False) as http:
            began = clocks_s()
            (await http.get(address)).raise_for_status()
            index_s, took_ms, kept = clocks_s() - began, [], 0
            for length_s in np.geomspace(1, duration_s, WINDOWS):
                start_s = np.clip(spike / RATE_HZ - random.random() * length_s, 0, duration_s - length_s)
                query = {"start_s": start_s, "end_s": start_s + length_s, "points": POINTS}
                began = clocks_s()
                answer = (await http.get(f"{address}/samples", params=query)).raise_for_status()
                took_ms.append((clocks_s() - began) * 1000)
                kept += all(max(row) == SPIKE for row in answer.json()["max"])
        serving.cancel()
        await asyncio.wait([serving])
    file_mb = (rig.recordings / "long.mcap").stat().st_size / 1e6
    index_mb = sum(path.stat().st_size for path in (rig.recordings / ".cardioloop").rglob("*")) / 1e6
    pairs = index_s, np.median(took_ms, axis=0), np.max(took_ms, axis=0)
    times = " | ".join(f"{elapsed:.0f} ({cpu:.0f})" for elapsed, cpu in pairs)
    return f"{file_mb:.0f} | {index_mb:.0f} | {times} | {kept} of {WINDOWS}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=4, help="of the 2-channel recording")
    parser.add_argument("--minutes", type=float, default=5, help="of the 96-channel recording")
    options = parser.parse_args()
    print("| Recording | File, MB | Index, MB | Indexing, s | Median window, ms | Slowest, ms | Spike kept |")
    print("|---|---|---|---|---|---|---|", flush=True)
    for channels, minutes in ((2, options.hours * 60), (96, options.minutes)):
        with TemporaryDirectory() as folder:
            row = asyncio.run(measure(Path(folder), channels, minutes * 60))
            print(f"| {channels} channels, {minutes:g} min | {row} |", flush=True)


if __name__ == "__main__":
    main()
