"""`cardioloop run`: hand a script to a rig, and show how it goes."""

import signal
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from rich.console import Console
from rich.live import Live
from rich.text import Text

from cardioloop.bus.commands import Unavailable
from cardioloop.client import Connection, NotAllowed, connect
from cardioloop.conditions import one_line
from cardioloop.errors import UserError
from cardioloop.experiments.measures import Summary
from cardioloop.experiments.progress import Progress, StepProgress
from cardioloop.experiments.script import Script

EXIT_STATUS = {"completed": 0, "failed": 1, "aborted": 3}
_POLL_S = 0.2
_PATIENCE_S = 30.0
_STYLES = {"done": "green", "failed": "bold red", "aborted": "bold red"}
_ROUTINE = ("protocol", "outcome", "electrode", "started_s", "ended_s", "reason", "note")


def conduct(
    script: Script,
    url: str,
    name: str | None,
    only_check: bool,
    token: str | None = None,
    certificate: Path | None = None,
) -> int:
    """The command's exit status."""
    console = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
    with connect(url, token=token, certificate=certificate) as api:
        try:
            name = api.rig(name).name
        except Unavailable as error:
            raise UserError(f"{error} Give its --url, or use --rehearse.") from error
        try:
            if not only_check:
                return _run(script, api, name, console)
            plan = _post(api, name, "check", script)
        except Unavailable as error:
            _say(console, f"{error} If the experiment is still running, it goes on. It ends disarmed.", "bold red")
            return EXIT_STATUS["failed"]
    for step in plan.steps:
        _say(console, f"{step.number:>6}  {step.text}")
    _say_notes(console, plan)
    _say(console, f"{plan.name}: all {plan.step_count} steps are within the limits of {name}.", "green")
    return 0


def _post(api: Connection, name: str, route: str, script: Script | None = None) -> Progress:
    content = script.text.encode() if script else None
    return Progress.model_validate(api.request("POST", f"/rigs/{name}/experiment/{route}", content=content))


def _run(script: Script, api: Connection, name: str, console: Console) -> int:
    with _interruptions() as interruptions, Live(console=console, transient=True, auto_refresh=False) as live:
        progress = _post(api, name, "start", script)
        _say(console, f"{progress.name}: {progress.step_count} steps on {name}. Ctrl-C aborts.", "bold")
        _say_notes(console, progress)
        shown, heard_s = set[int](), time.monotonic()
        while progress.state == "running":
            time.sleep(_POLL_S)
            try:
                status = api.request("GET", f"/rigs/{name}")
                if status["experiment"]["id"] != progress.id:
                    _say(console, "The API no longer knows this experiment. If it was restarted, it ended disarmed.")
                    return EXIT_STATUS["failed"]
                if interruptions:
                    progress = _post(api, name, "abort")
                elif status["experiment"]["revision"] != progress.revision:
                    progress = Progress.model_validate(api.request("GET", f"/rigs/{name}/experiment"))
            except NotAllowed as error:
                _say(
                    console,
                    f"{error} The experiment goes on, and ends disarmed. Any operator can abort it.",
                    "bold red",
                )
                return EXIT_STATUS["failed"]
            except Unavailable:
                if interruptions or time.monotonic() - heard_s > _PATIENCE_S:
                    raise
                live.update(Text("The API is not answering.", "bold red"), refresh=True)
                continue
            heard_s = time.monotonic()
            _say_ended(console, progress, shown)
            live.update(_present(progress, status["time_s"], status["stimulator"]["state"]), refresh=True)
    ending = f"{progress.state.capitalize()}. {progress.reason or ''}"
    _say(console, ending.strip(), _STYLES.get(progress.state, "bold green"))
    for label, path in (("Recording", progress.recording), ("Results", progress.results)):
        if path:
            _say(console, f"{label}: {path}")
    return EXIT_STATUS[progress.state]


@contextmanager
def _interruptions() -> Iterator[list[int]]:
    """Ctrl-C only leaves a note, so that it cannot fall between a start and its answer."""
    received: list[int] = []
    before = signal.signal(signal.SIGINT, lambda number, _: received.append(number))
    try:
        yield received
    finally:
        signal.signal(signal.SIGINT, before)


def _present(progress: Progress, now_s: float | None, stimulator: str) -> Text:
    step = progress.steps[(progress.step or 1) - 1]
    elapsed_s = max((now_s or 0) - (step.started_s or now_s or 0), 0)
    return Text(f"[{progress.step}/{progress.step_count}] {elapsed_s:.0f} s, {stimulator}: {one_line(step.text)}")


def _say_ended(console: Console, progress: Progress, shown: set[int]) -> None:
    for index, step in enumerate(progress.steps):
        if index not in shown and step.ended_s is not None:
            shown.add(index)
            _say(console, f"{step.number:>6}  {step.outcome:<9}  {step.text}", _STYLES.get(step.outcome, "yellow"))
            for detail in _details(step):
                _say(console, f"{'':21}{detail}")


def _details(step: StepProgress) -> list[str]:
    findings = [
        f"{key} {value:.5g}" if isinstance(value, float) else f"{key} {value}"
        for key, value in (step.result or {}).items()
        if key not in _ROUTINE and isinstance(value, int | float | str)
    ]
    return [line for line in (step.note, ", ".join(findings), *map(_measured, step.measures)) if line]


def _measured(summary: Summary) -> str:
    name = f"{summary.reading}, {summary.channel}" if summary.channel else summary.reading
    if summary.mean is None:
        return f"{name}: could not be measured"
    spread = "" if summary.sd is None else f" (SD {summary.sd:.2g})"
    return f"{name}: {summary.mean:.4g}{spread}, n = {summary.n} {summary.per}{'s' * (summary.n != 1)}"


def _say_notes(console: Console, progress: Progress) -> None:
    for note in progress.notes:
        _say(console, f"Note: {note}", "yellow")


def _say(console: Console, line: str, style: str | None = None) -> None:
    """A user's text holds no escapes for the terminal, and a character that it lacks ends nothing."""
    plain = "".join(character if character.isprintable() else " " for character in line)
    console.print(plain.encode(console.encoding, "replace").decode(console.encoding), style=style)
