"""One running rig: its commands, and the waits and safeguards that a script builds from them."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import cast

from cardioloop.client import following, waiting
from cardioloop.client.answers import Experiment, Gate, Status, Stimulator
from cardioloop.client.commands import RigCommands, Script, Setting
from cardioloop.client.disarming import insist_on_disarm, signals_as_exits, signals_put_off
from cardioloop.client.errors import Interrupted, NotAllowed
from cardioloop.client.event_fields import Event, Result
from cardioloop.client.samples import BACKLOG_S, Samples, recent_samples
from cardioloop.errors import UserError, WrongState, suggest

_STAMP = ("kind", "time_s", "stream", "sample")


class RemoteRig(RigCommands):
    """Whatever waits here rides out a short outage of the API."""

    def time_s(self) -> float:
        """The stream time of the newest sample, once there is one."""
        return next(self._progress())[0]

    def wait(self, duration_s: float = 0.0, *, since_s: float | None = None) -> float:
        """Wait for this much signal, counted from now or from stream time `since_s`. Gives the stream time reached."""
        if not 0 <= duration_s < math.inf:
            raise UserError(f"duration_s is {duration_s}. Give 0 or more seconds.")
        _check_times(since_s=since_s)
        end_s = (self.time_s() if since_s is None else since_s) + duration_s
        return next(now_s for now_s, _ in self._progress() if now_s >= end_s)

    def wait_until(self, condition: Callable[[Status], object], timeout_s: float = 60.0) -> Status:
        """The first status that meets the condition, or TimeoutError. Comparing a reading that is None is not met."""

        def fetch(left_s: float) -> Status:
            return cast(Status, self._api.request("GET", self._path, timeout=min(left_s, self._api.timeout_s)))

        return waiting.wait_until(fetch, condition, timeout_s)

    def follow(
        self,
        kind: str,
        *kinds: str,
        since_s: float | None = None,
        until_s: float | None = None,
        duration_s: float | None = None,
    ) -> Iterator[Event]:
        """Each event of these kinds once, from now or from stream time `since_s`, and without end unless given one."""
        _check_times(since_s=since_s, until_s=until_s, duration_s=duration_s)
        if duration_s is not None:
            if until_s is not None:
                raise UserError("Give until_s or duration_s, and not both.")
            since_s = self.time_s() if since_s is None else since_s
            until_s = since_s + duration_s
        end_s = math.inf if until_s is None else until_s
        return following.follow(self._events_patiently, self._progress(), (kind, *kinds), since_s, end_s)

    def samples(
        self,
        duration_s: float = BACKLOG_S,
        channels: Sequence[int | str] | int | str | None = None,
        source: str = "main",
    ) -> Samples:
        """The last seconds of signal, up to ten, on all channels or on those given by name or index."""
        chosen = [channels] if isinstance(channels, int | str) else channels
        if source != "main" and source not in (further := self.status()["sources"]):
            raise UserError(f"The rig has no source {source!r}. {suggest(source, ['main', *further])}")
        return recent_samples(self._api, f"{self._path}/stream", duration_s, chosen, source)

    @contextmanager
    def armed(self) -> Iterator[Stimulator]:
        """Arm, and disarm however the block ends. Raises NotDisarmed if the rig never confirms it."""
        if (experiment := self.status()["experiment"])["state"] == "running":  # Our disarm would abort it.
            raise WrongState(f"The experiment {experiment['name']!r} is running. Wait for it, or abort it.")
        with signals_as_exits():
            refused = False
            try:
                try:
                    stimulator = self.arm()  # An arm that went unanswered may have worked all the same.
                except (NotAllowed, WrongState) as refusal:
                    refused = isinstance(refusal, NotAllowed) or self._another_controls()
                    raise
                yield stimulator
            finally:
                if not refused:
                    insist_on_disarm(self.disarm, self.name, self._api.patience_s)

    def _another_controls(self) -> bool:
        operator = self.status()["stimulator"].get("operator")
        return operator is not None and operator != self._api.request("GET", "/login")["name"]

    @contextmanager
    def gating(self, **settings: Setting) -> Iterator[Gate]:
        """Run the gate, and stop it however the block ends."""
        with signals_as_exits():
            refused = False
            try:
                try:
                    gate = self.start_gate(**settings)  # A start that went unanswered may have worked all the same.
                except UserError:
                    refused = True  # A gate that is running is then somebody else's.
                    raise
                yield gate
            finally:
                if not refused:
                    waiting.persist(self.stop_gate, self._api.patience_s)

    @contextmanager
    def recording(self) -> Iterator[Path]:
        """Record the block, and give the file. A recording that was running already is used, and left running."""
        if (present := self.status()["recording"])["active"] and present["path"]:
            yield Path(present["path"])
            return
        with signals_as_exits():
            path = self.start_recording()
            try:
                yield path
            finally:
                waiting.persist(lambda: self._finish_recording(path), self._api.patience_s)

    def run_protocol(
        self, protocol: str, *, amplitude_ma: float, timeout_s: float | None = None, **settings: Setting
    ) -> Result:
        """Pace to the end of a protocol, and give what it found. The rig must be armed, and not pacing.

        If a fault or another person ends it, that is Interrupted, so that a script does not go on to its next step.
        """
        now_s, status = next(self._progress("stimulate"))
        if status["stimulator"]["state"] == "pacing":
            raise WrongState(f"The {status['stimulator']['protocol']} protocol is running. Stop it, or let it end.")
        try:
            self.start_pacing(protocol, amplitude_ma=amplitude_ma, **settings)
            result = self._await_result(now_s, status["stimulator"]["result"], timeout_s)
        except (KeyboardInterrupt, SystemExit, TimeoutError):
            waiting.persist(self.stop_pacing, self._api.patience_s)
            raise
        if result["outcome"] not in ("completed", "time limit"):
            why = result.get("reason") or f"It was {result['outcome']} from elsewhere."
            raise Interrupted(f"The {protocol} protocol did not finish. {why}", result)
        return result

    def run_experiment(self, script: Script) -> Experiment:
        """Start an experiment and wait for its end. Ctrl-C aborts it. Unless it completes, that is Interrupted."""
        ours = None
        try:
            with signals_as_exits():
                with signals_put_off():  # An abort that overtook the start would find nothing to end.
                    progress = self.start_experiment(script)
                    ours = progress["id"]
                for status in waiting.statuses(self.status, self._api.patience_s):
                    if (status["experiment"]["id"], status["experiment"]["state"]) != (ours, "running"):
                        break
        except (KeyboardInterrupt, SystemExit):
            if ours is not None:
                waiting.persist(self.abort_experiment, self._api.patience_s)
            raise
        if (ended := waiting.persist(self.experiment, self._api.patience_s))["id"] != ours:
            raise Interrupted("The API restarted, or began another experiment. See the results folder.", progress)
        if ended["state"] != "completed":
            raise Interrupted(f"The experiment did not finish. {ended['reason']}", ended)
        return ended

    def _await_result(self, start_s: float, previous: Result | None, timeout_s: float | None) -> Result:
        after_s = previous["ended_s"] if previous else -math.inf
        for now_s, status in self._progress("stimulate"):
            # A protocol that another has replaced leaves its result only as an event.
            for event in self._events_patiently("result", start_s - following.LATE_S):
                if event["ended_s"] > after_s:
                    return cast(Result, {key: value for key, value in event.items() if key not in _STAMP})
            if status["stimulator"]["state"] in ("armed", "disarmed"):
                return status["stimulator"]["result"] or {"outcome": "fault", "reason": "The stimulator restarted."}
            if timeout_s is not None and now_s - start_s > timeout_s:
                break
        raise TimeoutError(f"The protocol had not ended after {timeout_s:g} s, so it was stopped.")

    def _finish_recording(self, path: Path) -> None:
        """Somebody may have stopped it, and even begun another. A fault is left for them to see."""
        present = self.status()["recording"]
        if present["state"] == "fault":
            raise WrongState(" ".join([f"The recording {path} failed.", *present["alarms"]]))
        if not present["active"] or Path(present["path"] or "") == path:
            with suppress(WrongState):
                self.stop_recording()

    def _progress(self, service: str = "api") -> Iterator[tuple[float, Status]]:
        return waiting.progress(self.status, self._api.patience_s, service)

    def _events_patiently(self, kind: str, since_s: float) -> list[Event]:
        return waiting.persist(lambda: self.events(kind, since_s), self._api.patience_s)


def _check_times(**times_s: float | None) -> None:
    for name, time_s in times_s.items():
        if time_s is not None and not math.isfinite(time_s):
            raise UserError(f"{name} is {time_s}. Give a number of seconds, or leave it out.")
