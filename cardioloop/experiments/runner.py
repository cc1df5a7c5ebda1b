"""Carries a checked script out on a rig, and leaves the rig safe however that ends."""

import asyncio
import logging
import secrets
from collections import deque
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

from cardioloop.bus.commands import CommandFailed, Unavailable
from cardioloop.errors import UserError, WrongState
from cardioloop.experiments import steps
from cardioloop.experiments.bench import STUMBLE_S, TICK_S, Bench, Body, View
from cardioloop.experiments.check import Abilities, check_script
from cardioloop.experiments.conditions import flatten, parse_condition
from cardioloop.experiments.measures import BY_BEAT, summarise, summarise_beats
from cardioloop.experiments.progress import Outcome, Progress, State, StepProgress
from cardioloop.experiments.script import Script

log = logging.getLogger(__name__)
STALLED_S = 30.0
_LEAD_IN_S = 0.5
"""The next step's comment or event would otherwise fall before the recording's first sample."""
_REFUSALS = (UserError, Unavailable, CommandFailed, OSError)
Answer = TypeVar("Answer")


class _Aborted(Exception):
    """A person, or the stimulator's own safeguards, ended the experiment."""


class Runner:
    """One run of one script. Make it, `begin` it, and await `run`."""

    def __init__(self, script: Script, abilities: Abilities, bench: Bench) -> None:
        self.progress = Progress.of(script, check_script(script, abilities))
        self.progress.id, self.progress.state = secrets.token_hex(8), "running"
        self._script, self._abilities, self._bench = script, abilities, bench
        self._view = View(0.0, {}, (), None)
        self._stalled_s = 0.0
        self._abort: str | None = None
        self._pacing: deque[StepProgress] = deque()
        """The steps whose protocols have yet to give their result, oldest first."""
        self._gating: StepProgress | None = None
        self._own_recording = self._ready = False
        self._slow: asyncio.Future[Any] | None = None
        self._saving: asyncio.Task[None] | None = None

    async def begin(self, stops: int) -> None:
        """Take the stimulator's lease. `stops` is its count when the user asked: any later one ends the experiment."""
        await self._bench.command("stimulate", "lease.take", {"holder": self.progress.id, "stops": stops})

    def abort(self, reason: str) -> None:
        self._abort = self._abort or reason

    async def run(self) -> None:
        state: State = "aborted"
        reason: str | None = "The API was stopped."
        try:
            for step, entry in zip(self._script.steps, self.progress.steps, strict=True):
                await self._renew()
                self._open(entry)
                await self._do(step.action, entry)
                if entry.outcome == "running" and not getattr(step.action, "background", False):
                    self._close(entry, "done")
                if isinstance(step.action, steps.Record | steps.Stimulate | steps.Measure):
                    self._saving = asyncio.create_task(self._save_so_far(self._saving))
            await self._renew()
            state, reason = "completed", None
        except _Aborted as abort:
            reason = str(abort)
        except Exception as error:  # Even a bug must end in the clean-up below, and leave the API serving.
            if not isinstance(error, _REFUSALS):
                log.exception("The experiment met a bug")
            place = self._script.steps[(self.progress.step or 1) - 1].place
            state, reason = "failed", f"{place}: {str(error) or type(error).__name__}"
        finally:
            finishing = asyncio.create_task(self._finish(state, reason))
            try:
                await asyncio.shield(finishing)
            finally:
                await finishing  # A rig that is shutting down stops the API just as this is cleaning up.

    async def _do(self, action: steps.Action, entry: StepProgress) -> None:
        match action:
            case steps.Record():
                await self._record(entry)
            case steps.Comment():
                self._bench.publish("comment", {"text": action.text})
            case steps.Wait():
                await self._wait(action.duration_s)
            case steps.WaitUntil():
                await self._wait_until(action, entry)
            case steps.Stimulate():
                await self._stimulate(action, entry)
            case steps.StopStimulating():
                await self._leased("stimulate", "stop")
            case steps.Gate():
                await self._gate(action, entry)
            case steps.StopGating():
                await self._stop_gate("done")
            case steps.Measure():
                await self._measure(action, entry)
            case steps.ChangeHeart() if self._abilities.virtual:
                await self._meanwhile(self._bench.command("acquire", "virtual-heart", action.settings))
            case steps.ChangeHeart():
                self._close(entry, "skipped", "This rig has no virtual heart.")

    async def _record(self, entry: StepProgress) -> None:
        if self._view.recording:
            entry.note = "The rig was recording already."
            return

        async def start() -> None:
            self.progress.recording = (await self._bench.command("record", "start", {}))["path"]
            self._own_recording = True

        await self._meanwhile(start())
        await self._wait(_LEAD_IN_S)

    async def _wait(self, duration_s: float, done: Callable[[], bool] = lambda: False) -> bool:
        """True as soon as `done`, or False after so much stream time."""
        end_s = self._view.time_s + duration_s
        while not done():
            if self._view.time_s >= end_s:
                return False
            await self._tick()
        return True

    async def _wait_until(self, action: steps.WaitUntil, entry: StepProgress) -> None:
        clauses, since_s = parse_condition(action.condition), None

        def held() -> bool:
            nonlocal since_s
            readings, now_s = flatten(self._view.readings), self._view.time_s
            if not all(clause.holds(readings) for clause in clauses):
                since_s = None
                return False
            since_s = now_s if since_s is None else since_s
            return now_s - since_s >= action.for_s

        if not await self._wait(action.timeout_s, held):
            self._close(entry, "timed out", note := f"{action.condition!r} was not met within {action.timeout_s:g} s.")
            if action.on_timeout == "fail":
                raise WrongState(note)

    async def _stimulate(self, action: steps.Stimulate, entry: StepProgress) -> None:
        await self._wait(STUMBLE_S, lambda: self._ready)
        try:
            await self._leased("stimulate", "start", action.settings.model_dump(mode="json"))
        except WrongState:
            await self._renew()  # If a stop came first, this is an abort and no failure.
            raise
        self._pacing.append(entry)
        while not action.background and entry.outcome == "running":
            await self._tick()

    async def _gate(self, action: steps.Gate, entry: StepProgress) -> None:
        await self._stop_gate("done")
        self._gating = entry
        await self._leased("gate", "start", action.settings.model_dump(mode="json"))
        if action.duration_s:
            await self._wait(action.duration_s)
            await self._stop_gate("done")

    async def _stop_gate(self, outcome: Outcome) -> None:
        if entry := self._gating:
            news = await self._leased("gate", "stop")
            self._gating, entry.result = None, news["counts"]
            self._close(entry, "aborted" if news["lost"] and outcome == "done" else outcome)
            if news["lost"]:
                self.abort(news["lost"])

    async def _measure(self, action: steps.Measure, entry: StepProgress) -> None:
        """One that is cut short keeps what it had."""
        start_s, seconds = self._view.time_s, []
        try:
            while (left_s := start_s + action.duration_s - self._view.time_s) > 0:
                await self._wait(min(1 - (self._view.time_s - start_s) % 1, left_s) + 1e-6)
                seconds.append(flatten(self._view.readings))
        finally:
            by_beat = BY_BEAT.get(self._abilities.analysis, {})
            kinds = {by_beat[name] for name in action.readings if name in by_beat}
            events = {kind: self._bench.events(kind, start_s) for kind in kinds}
            for name in action.readings:
                if name in by_beat:
                    entry.measures += summarise_beats(name, events[by_beat[name]], self._view.channels)
                else:
                    entry.measures.append(summarise(name, (readings.get(name) for readings in seconds), "second"))

    async def _tick(self) -> None:
        before_s = self._view.time_s
        await self._bench.tick()
        await self._renew()
        self._stalled_s = self._stalled_s + TICK_S if self._view.time_s == before_s else 0.0
        if self._stalled_s > STALLED_S:
            raise WrongState(f"No samples have come for {STALLED_S:g} s.")

    async def _renew(self) -> None:
        """Keep the leases, and hear of whatever should end the experiment."""
        news = await self._leased("stimulate", "renew")
        before_s, self._view, self._ready = self._view.time_s, self._bench.view(), news["ready"]
        self.progress.recording = self.progress.recording or self._view.recording
        cut_short = self._take_results(news, "aborted" if news["lost"] else "done")
        lost = news["lost"] or (self._gating and (await self._leased("gate", "renew"))["lost"])
        if reason := self._abort or lost:
            raise _Aborted(reason)
        if cut_short:
            raise WrongState("The protocol ran out of time before it was done.")
        if self._view.time_s < before_s:
            raise WrongState("The rig was restarted, and its time began again.")

    def _take_results(self, news: Body, if_stopped: Outcome) -> bool:
        """Close the steps whose protocols have ended, and tell whether one ran out of time."""
        endings: dict[str, Outcome] = {"completed": "done", "replaced": "done", "time limit": "failed"}
        for result in news["results"][: len(self._pacing)]:
            entry = self._pacing.popleft()
            entry.result = result
            self._close(entry, endings.get(result["outcome"], if_stopped), result["reason"] or result.get("note"))
        return any(result["outcome"] == "time limit" for result in news["results"])

    async def _meanwhile(self, work: Awaitable[Answer]) -> Answer:
        """Keep the leases through something slow. An abort stops the outputs first, and then lets it finish."""
        self._slow = task = asyncio.ensure_future(work)
        while not task.done():
            await asyncio.wait([task], timeout=TICK_S)
            await self._renew()
        return task.result()

    def _leased(self, service: str, name: str, settings: Body | None = None) -> Awaitable[Body]:
        args: Body = {"holder": self.progress.id} | ({"settings": settings} if settings else {})
        return self._bench.command(service, f"lease.{name}", args)

    def _open(self, entry: StepProgress) -> None:
        self.progress.step, self.progress.step_text = (self.progress.step or 0) + 1, entry.text
        entry.outcome, entry.started_s = "running", self._view.time_s
        self._tell(entry)

    def _close(self, entry: StepProgress, outcome: Outcome, note: str | None = None) -> None:
        entry.outcome, entry.ended_s, entry.note = outcome, self._view.time_s, note or entry.note
        self._tell(entry)

    def _tell(self, entry: StepProgress) -> None:
        self.progress.revision += 1
        about = entry.model_dump(mode="json", exclude={"result"})
        self._bench.publish("step", {"experiment": self.progress.name, **about})

    async def _save(self, **ending: object) -> None:
        self.progress.results = str(await self._bench.save(self.progress.model_copy(update=ending, deep=True)))

    async def _save_so_far(self, earlier: asyncio.Task[None] | None) -> None:
        """Beside the steps, since a slow disk must not hold back the one that stops the pacing."""
        if earlier:
            await earlier
        with suppress(OSError):  # A table that is open in Excel must not end an experiment.
            await self._save()

    async def _finish(self, state: State, reason: str | None) -> None:
        """Outputs first. Each part is tried whatever became of the one before."""
        troubles: list[str] = []

        @contextmanager
        def trying() -> Iterator[None]:
            try:
                yield
            except _REFUSALS as error:
                troubles.append(str(error))

        outcome: Outcome = "done" if state == "completed" else "aborted"
        current = self.progress.steps[(self.progress.step or 1) - 1]
        with trying():
            self._take_results(await self._release(), outcome)
        with trying():
            await self._stop_gate(outcome)
        await asyncio.gather(*(work for work in (self._slow, self._saving) if work), return_exceptions=True)
        for entry in self.progress.steps:
            if entry.outcome == "running":
                self._close(entry, "failed" if state == "failed" and entry is current else outcome)
        # WrongState: somebody has closed it already.
        with trying(), suppress(WrongState):
            if self._own_recording and self._bench.view().recording in (self.progress.recording, None):
                await self._bench.command("record", "stop", {})

        def ended() -> Body:
            return {
                "state": "failed" if troubles and state == "completed" else state,
                "reason": " ".join(dict.fromkeys(filter(None, [reason, *troubles]))) or None,
            }

        with trying():
            await self._save(**ended())
        self.progress = self.progress.model_copy(update=ended() | {"revision": self.progress.revision + 1})

    async def _release(self) -> Body:
        try:
            return await self._leased("stimulate", "release")
        except Unavailable:
            await self._bench.command("acquire", "output.stop", {})
            raise
