"""Our side of `benchmarks.loop`: the `his` preset under `cardioloop up`, timed from its own recording."""

import multiprocessing
import socket
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil
from mcap.reader import make_reader
from websockets.client import ClientProtocol
from websockets.uri import parse_uri

from cardioloop import wire
from cardioloop.rig import preset_path
from tests.support.rigs import Lab, LiveRig

RATE_BPM = 290
"""A fast heart gives more pulses in the time."""
VIEWERS = 20
R_SYNC = {"protocol": "r-sync", "amplitude_ma": 0.1, "electrode": "ventricle"}


@contextmanager
def his_rig(block_ms: float | None) -> Iterator[LiveRig]:
    """Once it has found the bundle."""
    text = preset_path("his").read_text(encoding="utf-8")
    if block_ms:
        text = text.replace("rate_bpm = 222", f"block_ms = {block_ms}\nrate_bpm = {RATE_BPM}")
    with TemporaryDirectory() as folder:
        Path(folder, "his.toml").write_text(text, encoding="utf-8")
        with Lab(Path(folder), "up", "his.toml") as lab:
            rig = lab.rig("his")
            rig.wait(lambda status: status["readings"].get("his_channels") and status["heart_rate_bpm"])
            yield rig


def cores(rig: LiveRig, duration_s: float) -> float:
    """Wait, and give the processor use of the supervisor, the services and the API together."""
    family = rig.lab.family()
    start_s, used_s = time.monotonic(), _used_s(family)
    time.sleep(duration_s)
    return (_used_s(family) - used_s) / (time.monotonic() - start_s)


def _used_s(family: list[psutil.Process]) -> float:
    return sum(sum(member.cpu_times()[:2]) for member in family)


def record(rig: LiveRig, duration_s: float, pacing: bool) -> tuple[list[float], float]:
    """Each pulse command's delay in seconds, and the cores used."""
    path = Path(rig.post("recording/start")["path"])
    if pacing:
        rig.post("stimulator/arm")
        rig.post("stimulator/start", R_SYNC)
    time.sleep(0.5)
    used = cores(rig, duration_s)
    stimulator = rig.status()["stimulator"]
    rig.post("stimulator/disarm")
    rig.post("recording/stop")
    if pacing and stimulator["state"] != "pacing":
        raise SystemExit(f"The rig stopped pacing: {stimulator['reason']} Run this on an idle computer.")
    return delays_s(path), used


def delays_s(path: Path) -> list[float]:
    """From acquire's stamp on the block that holds a trigger, to its stamp on the order that the output accepted."""
    bodies: dict[str, list[wire.Body]] = {"samples/main": [], "event/trigger": [], "command/acquire": []}
    with path.open("rb") as file:
        for _, channel, message in make_reader(file).iter_messages([f"his/{topic}" for topic in bodies]):
            bodies[channel.topic.removeprefix("his/")].append(wire.unpack(message.data))
    blocks, triggers, commands = (sorted(each, key=lambda body: body["seq"]) for each in bodies.values())
    if [block["first"] for block in blocks[1:]] != [block["first"] + block["count"] for block in blocks[:-1]]:
        raise SystemExit("The recording has lost or repeated samples.")
    left_s = {trigger["time_s"]: trigger["acquired_s"] for trigger in triggers}
    orders = [order for order in commands if order["command"] == "output.play" and "result" in order]
    return [order["sent_s"] - left_s[train["start_s"]] for order in orders for train in order["args"]["trains"]]


@contextmanager
def viewers(rig: LiveRig) -> Iterator[None]:
    """Each asks for every channel, and one reads nothing. They decode nothing, since browsers would be elsewhere."""
    url = f"{rig.lab.url.replace('http', 'ws')}/api/v1/rigs/his/stream"
    spawn = multiprocessing.get_context("spawn")
    ready = spawn.Event()
    process = spawn.Process(target=_view, args=(url, ready), daemon=True)
    process.start()
    try:
        if not ready.wait(60):
            raise SystemExit("The viewers could not connect.")
        yield
        if not process.is_alive():
            raise SystemExit("A viewer was cut off.")
    finally:
        process.terminate()
        process.join()


def _view(url: str, ready) -> None:
    uri, scratch = parse_uri(url), bytearray(1 << 22)
    with ExitStack() as stack:
        connections = [stack.enter_context(socket.create_connection((uri.host, uri.port))) for _ in range(VIEWERS)]
        for connection in connections:
            connection.sendall(ClientProtocol(uri).connect().serialize())
            assert connection.recv(12) == b"HTTP/1.1 101"
        ready_s = time.monotonic() + 2  # By then each has had its backlog.
        while all(connection.recv_into(scratch) for connection in connections[1:]):
            if time.monotonic() > ready_s:
                ready.set()
