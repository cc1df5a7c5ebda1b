"""A rig in memory and in simulated time: the real stimulate and gate services, with scripted readings."""

import asyncio
import inspect
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

from cardioloop.bus.commands import Unavailable
from cardioloop.experiments.bench import TICK_S, View
from cardioloop.experiments.check import Abilities
from cardioloop.experiments.results import Results
from cardioloop.experiments.runner import Runner
from cardioloop.experiments.script import read_script
from cardioloop.pacing.limits import Limits
from cardioloop.pacing.settings import StimulatorSettings
from cardioloop.species import SPECIES
from cardioloop_gate.service import Gating
from cardioloop_stimulate.service import Stimulation

EXAMPLES = Path(__file__).parents[2] / "examples" / "experiments"
READINGS = {"heart_rate_bpm": 90.0, "vf": False, "rhythm": "sinus", "capture": None, "species": "pig", "hrv": {}}


def abilities(species="pig", limits=None, **changes):
    limits = Limits.of(StimulatorSettings(**limits or {}), SPECIES[species])
    return replace(Abilities(limits, SPECIES[species], "virtual", "ecg", "virtual-heart", 0, READINGS), **changes)


def script(*steps):
    """Each step is the inside of an inline table."""
    return read_script(f"steps = [{', '.join('{' + step + '}' for step in steps)}]".encode())


class MemoryBench:
    def __init__(self, folder):
        self.folder, self.now_s, self.readings, self.playing = folder, 0.0, dict(READINGS), True
        self.time_s, self.recording, self.published, self.sent, self.due = 0.0, None, [], [], []
        self.before = {}
        """What to await just before a command of each name arrives."""
        self.handlers = {("record", "start"): self._record, ("record", "stop"): self._stop_recording}
        self._listeners = {}
        rig = SimpleNamespace(stimulator={}, species="pig")
        self.stimulation = Stimulation(rig, self._node("stimulate"))
        self.gating = Gating(self._node("gate"))
        self._hear("state", "acquire", {"state": "running", "output": "virtual-heart"})
        self._read()

    def state(self, service):
        return self._listeners[service].describe()["state"]

    def at(self, time_s, act):
        self.due.append((time_s, act))

    async def begin(self, plan, rig=None):
        self._results = Results(plan, self.folder, "bench")
        self.runner = Runner(plan, rig or abilities(), self)
        await self.runner.begin(self._listeners["stimulate"].describe()["stops"])
        return self.runner

    async def run(self, *steps, rig=None):
        await (await self.begin(script(*steps), rig)).run()
        return self.runner.progress

    def view(self):
        return View(self.time_s, self.readings, ["LV", "RV"], self.recording)

    async def tick(self):
        self.now_s += TICK_S
        if self.playing:
            self.time_s += TICK_S
            self._read()
        self.stimulation.check_age()
        await self.gating.check_lease()
        for entry in [entry for entry in self.due if entry[0] <= self.now_s]:
            self.due.remove(entry)
            await _settled(entry[1]())
        await asyncio.sleep(0)

    async def command(self, service, name, args):
        if act := self.before.pop(name, None):
            await act()
        self.sent.append((service, name))
        if service == "acquire":
            return {}
        if (service, name) not in self.handlers:
            raise Unavailable(f"The {service} service is down.")
        return await _settled(self.handlers[service, name](args))

    def publish(self, kind, fields):
        self.published.append({"kind": kind, "time_s": self.time_s, **fields})

    def events(self, kind, since_s):
        return [event for event in self.published if event["kind"] == kind and event["time_s"] >= since_s]

    async def save(self, progress):
        return self._results.save(progress)

    def _record(self, _):
        self.recording = str(self.folder / "bench_1.mcap")
        return {"path": self.recording}

    def _stop_recording(self, _):
        self.recording = None

    def _read(self):
        position = {"stream": "a", "sample": 0, "time_s": self.time_s, "acquired_s": self.now_s}
        self._hear("readings", "analyze", position | {"values": self.readings})

    def _hear(self, kind, name, body):
        for node in self._listeners.values():
            node.take(SimpleNamespace(kind=kind, name=name, body=body))

    def _node(self, service):
        def offer(name, handler, **_):
            self.handlers[service, name] = handler

        def request(to, name, *_, **__):
            self.sent.append((to, name))
            answer = asyncio.get_running_loop().create_future()
            answer.get_loop().call_soon(answer.set_result, False)
            return answer

        self._listeners[service] = node = SimpleNamespace(
            clock=SimpleNamespace(now_s=lambda: self.now_s),
            commands=SimpleNamespace(offer=offer, request=request),
            subscribe=lambda _, take, direct=None: setattr(node, "take", take),
            publish=lambda *_: None,
            announce=lambda: None,
        )
        return node


async def _settled(answer):
    return await answer if inspect.isawaitable(answer) else answer
