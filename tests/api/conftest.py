"""The real API and a real broker on loopback, with stand-ins for the other services."""

import asyncio
from contextlib import suppress

import httpx
import numpy as np
import pytest
from websockets.asyncio.client import connect

from cardioloop import wire
from cardioloop.rig import load_rig
from cardioloop.stream import Block, Channel, Signal, Stream
from cardioloop_api.server import listen
from cardioloop_api.service import serve
from tests.support.bus import Bus

SIGNAL = Signal(1000.0, (Channel("I", "mV", 0.5, 10.0), Channel("II", "mV", 2.0)))
STATES = {
    "acquire": {"state": "running", "sample_rate_hz": 999.5, "samples_received": 700, "samples_lost": 3},
    "analyze": {"state": "running"},
    "stimulate": {"state": "disarmed"},
    "gate": {"state": "stopped"},
    "record": {"state": "idle"},
}


class Bench:
    def __init__(self, bus, rig):
        self.bus, self.rig = bus, rig
        self.nodes, self.states = {}, {name: dict(state) for name, state in STATES.items()}
        self.values = {"heart_rate_bpm": 72.0, "df_hz": 1.2, "vf": False, "rhythm": "sinus", "species": "pig"}
        self.stream, self.end, self.lag_s = None, 0, 0.0

    async def start_services(self):
        self.bus._host.describe = lambda: {"state": "running"}
        self.bus._host.announce()
        for name in self.states:
            self.nodes[name] = await self.bus.node(name)
            self.nodes[name].describe = lambda name=name: self.states[name]
            self.nodes[name].announce()

    async def start_api(self):
        listener = listen("127.0.0.1", 0)
        self.port = listener.getsockname()[1]
        self.url = f"http://127.0.0.1:{self.port}"
        self._serving = asyncio.create_task(serve([(self.rig, self.bus.address)], listener))
        self.http = httpx.AsyncClient(base_url=f"{self.url}/api/v1/rigs/rig/", trust_env=False, verify=False)
        await self.until(
            lambda status: all(s["state"] not in ("down", "starting") for s in status["services"].values())
        )

    async def stop_api(self):
        await self.http.aclose()
        self._serving.cancel()
        with suppress(asyncio.CancelledError):
            await self._serving

    async def status(self):
        return (await self.http.get(f"{self.url}/api/v1/rigs/rig")).raise_for_status().json()

    async def events(self, count, **query):
        """The events, once there are exactly so many."""
        async with asyncio.timeout(10):
            while len(found := (await self.http.get("events", params=query)).json()) != count:
                await asyncio.sleep(0.01)
        return found

    async def until(self, condition, playing=False):
        async with asyncio.timeout(10):
            while not condition(status := await self.status()):
                if playing:
                    self.play()
                await asyncio.sleep(0.01)
        return status

    async def begin(self, stream="a", timeline="monday", start_s=0.0):
        """Start a stream, and play it until the API is following it."""
        self.stream, self.end = Stream(stream, SIGNAL, timeline, start_s, 1.7e9), 0
        self.nodes["acquire"].publish("stream", "main", wire.encode_stream(self.stream), retain=True)
        await self.until(lambda status: status["healthy"] and self._is_newest(status), playing=True)
        return await self.until(self._is_newest)

    def play(self, count=10):
        """Both channels hold the sample's index, modulo 1000."""
        raw = np.repeat(np.arange(self.end, self.end + count)[:, None] % 1000, 2, axis=1)
        self.nodes["acquire"].publish("samples", "main", wire.encode_block(self.stream, Block(self.end, raw)))
        self.end += count
        analyze = self.nodes["analyze"]
        readings = {"stream": self.stream.id, "timeline": self.stream.timeline, "sample": self.end}
        readings |= {"time_s": self.stream.time_s(self.end), "acquired_s": analyze.clock.now_s() - self.lag_s}
        readings["values"] = self.values
        analyze.publish("readings", "analyze", readings)

    def emit(self, kind, time_s, stream=None, **fields):
        event = {"kind": kind, "stream": stream or self.stream.id, "sample": 0, "time_s": time_s}
        self.nodes["analyze"].publish("event", kind, event | fields)

    def obey(self, service, command, state):
        """Answer a command with a state that no heartbeat shows, and give the list of its arguments."""
        heard = []
        self.nodes[service].commands.offer(command, lambda args: heard.append(args) or state)
        return heard

    def viewer(self, rig="rig", query="", **options):
        return connect(f"ws://127.0.0.1:{self.port}/api/v1/rigs/{rig}/stream{query}", proxy=None, **options)

    def _is_newest(self, status):
        return self.end > 0 and status["time_s"] == self.stream.time_s(self.end - 1)


@pytest.fixture
def rig_file(tmp_path):
    path = tmp_path / "rig.toml"
    path.write_text('name = "rig"\n[source]\nkind = "virtual"\n')
    return path


@pytest.fixture
async def bench(rig_file):
    async with Bus() as bus:
        bench = Bench(bus, load_rig(rig_file))
        await bench.start_services()
        await bench.start_api()
        yield bench
        await bench.stop_api()
