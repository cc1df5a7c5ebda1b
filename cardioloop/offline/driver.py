"""Take one file through its analyser, a piece at a time, whatever the kind of analysis."""

import json
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

from cardioloop import __version__
from cardioloop.analysis import AnalysisSettings
from cardioloop.errors import UserError
from cardioloop.events import Analyser
from cardioloop.files import open_signal
from cardioloop.files.recording_sources import tables_of
from cardioloop.offline.command import analyze_command
from cardioloop.offline.folders import SUMMARY, write_folder
from cardioloop.offline.plan import ACTIVATION_KIND, Choices, Plan, make_plan
from cardioloop.offline.receipts import Origin
from cardioloop.offline.results import Results, Summary
from cardioloop.pacing.pulses import artefact_of
from cardioloop.registry import RESULTS
from cardioloop.wire import MAIN

Progress = Callable[[float], None]
"""Is told the share of the file that is done."""


def analyze_file(
    path: Path,
    folder: Path,
    choices: Choices | None = None,
    progress: Progress | None = None,
    make_results: Callable[[Plan], Results] | None = None,
    origin: Origin | None = None,
) -> Summary:
    """Write a file's results into `folder`, and give its summary. A UserError names the file."""
    choices = choices or Choices()
    file = open_signal(path, choices.rate_hz, choices.hints)
    if choices.hints.source is None and (source := _source_for(choices.kind, file.rig)):
        choices = replace(choices, hints=replace(choices.hints, source=source))
        file = open_signal(path, choices.rate_hz, choices.hints)
    try:
        if not file.signal.channels:
            raise UserError("It holds no signal. Record again once the rig's source is running.")
        plan = make_plan(file, choices)
        results: Results = (make_results or _results_for(plan.settings.kind))(plan)
        analyser = plan.settings.build(file.signal, plan.species)
    except UserError as error:
        raise UserError(f"{path}: {error}") from error
    _feed(plan, analyser, results, progress)
    findings = results.summary(analyser)
    of_conditions = plan.warnings if "conditions" in findings else ()
    summary = _describe(plan) | findings | {"warnings": [*file.warnings, *of_conditions, *findings["warnings"]]}
    texts = results.files(summary)
    summary["figures"] = [name for name in texts if name.endswith(".svg")]
    texts[SUMMARY] = [json.dumps(summary, indent=2, allow_nan=False), "\n"]
    write_folder(folder, texts, file.path, origin)
    return summary


def _results_for(kind: str) -> Callable[[Plan], Results]:
    if kind in RESULTS.built_in or kind in RESULTS.added():
        return cast("type[Results]", RESULTS.load(kind))
    from cardioloop.offline.event_tables import EventResults

    return EventResults


def _source_for(kind: str | None, rig: dict[str, Any] | None) -> str | None:
    """The further source that a recording's rig mapped, when maps are asked for and its main source was not mapped."""
    tables = {MAIN: rig or {}, **tables_of(rig)}
    mapped = [name for name, table in tables.items() if (table.get("analysis") or {}).get("kind") == ACTIVATION_KIND]
    return mapped[0] if kind == ACTIVATION_KIND and len(mapped) == 1 and mapped != [MAIN] else None


def _feed(plan: Plan, analyser: Analyser, results: Results, progress: Progress | None) -> None:
    file = plan.file
    stimuli = [(event["sample"], artefact_of(event)) for event in file.events_of("stimulus")]
    unordered: list[tuple[int, AnalysisSettings | tuple[float, int | None]]] = [*plan.changes, *stimuli]
    cues = deque(sorted(unordered, key=lambda cue: cue[0]))
    first = 0
    for piece in file.pieces():
        results.add_samples(piece)
        done = 0
        # As in a live rig, the analyser hears of each pulse and each change of settings only as it comes.
        while cues and (at := cues[0][0] - first) < len(piece):
            if at > done:
                results.add_events(analyser.push(piece[done:at]))
                done = at
            sample, cue = cues.popleft()
            if isinstance(cue, tuple):
                analyser.note_stimulus(sample, *cue)
                continue
            try:
                analyser.adjust(cue)
            except UserError as error:
                raise UserError(f"{file.path}: {error}") from error
        results.add_events(analyser.push(piece[done:]))
        first += len(piece)
        if progress:
            progress(first / max(file.length, 1))
    results.add_events(analyser.flush())


def _describe(plan: Plan) -> Summary:
    file = plan.file
    return {
        "version": __version__,
        "command": analyze_command(plan),
        "file": str(file.path),
        "format": file.format,
        "rig": (file.rig or {}).get("name"),
        "kind": plan.settings.kind,
        "species": plan.species,
        "settings": plan.settings.model_dump(mode="json"),
        "settings_changes": [
            {"time_s": sample / file.signal.rate_hz, "settings": settings.adjustments()}
            for sample, settings in plan.changes
        ],
        "rate_hz": file.signal.rate_hz,
        "samples": file.length,
        "duration_s": file.length / file.signal.rate_hz,
        "comments": [{"time_s": comment.time_s, "text": comment.text} for comment in file.comments],
    }
