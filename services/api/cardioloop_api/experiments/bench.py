"""A running rig, as an experiment sees it."""

import asyncio
import json
import time
from pathlib import Path

from cardioloop.bus.commands import TIMEOUT_S
from cardioloop.errors import WrongState
from cardioloop.experiments.bench import STUMBLE_S, TICK_S, Body, View
from cardioloop.experiments.check import Abilities
from cardioloop.experiments.progress import Progress
from cardioloop.experiments.results import Results
from cardioloop.pacing.limits import Limits
from cardioloop.species import SPECIES
from cardioloop_api.models import RigStatus
from cardioloop_api.watch import RigWatch

_DISK_TIMEOUT_S = 10.0
_STATEFUL = ("stimulate", "record")
"""Their answers hold their new state, which the rig's status should show at once."""


async def abilities_of(watch: RigWatch) -> Abilities:
    """A moment's stumble is waited out."""
    deadline_s = time.monotonic() + STUMBLE_S
    while not (status := watch.status()).healthy:
        if time.monotonic() > deadline_s:
            raise WrongState(" ".join(["The rig is not healthy.", *status.alarms, "Try again once it is."]))
        await asyncio.sleep(TICK_S)
    species = SPECIES.get(status.species, SPECIES["human"])
    limits, electrodes = Limits.of(watch.rig.stimulator, species), status.routed_electrodes or 0
    return Abilities(limits, species, status.source, status.analysis_kind, status.output, electrodes, _readings(status))


def _readings(status: RigStatus) -> Body:
    return status.readings | ({"temperature_c": status.board.get("temperature_c")} if status.board else {})


class LiveBench:
    def __init__(self, watch: RigWatch, results: Results) -> None:
        self._watch, self._results = watch, results

    def view(self) -> View:
        status = self._watch.status()
        recording = status.recording.path if status.recording.active else None
        return View(status.time_s or 0.0, _readings(status), [channel.name for channel in status.channels], recording)

    async def tick(self) -> None:
        await asyncio.sleep(TICK_S)

    async def command(self, service: str, name: str, args: Body) -> Body:
        node, timeout_s = self._watch.node, _DISK_TIMEOUT_S if service == "record" else TIMEOUT_S
        answer: Body = await node.commands.request(service, name, args, timeout_s)
        if service in _STATEFUL and "state" in answer:
            state = {key: value for key, value in answer.items() if key not in ("lost", "results")}
            self._watch.heartbeats.answered(service, state, node.clock.now_s())
        return answer

    def publish(self, kind: str, fields: Body) -> None:
        self._watch.mark(kind, fields)

    def events(self, kind: str, since_s: float) -> list[Body]:
        return [json.loads(entry.json) for entry in self._watch.events.since(since_s, kind)]

    async def save(self, progress: Progress) -> Path:
        return await asyncio.to_thread(self._results.save, progress)
