"""`cardioloop info`: describe a signal file."""

import json
import math
import sys
from collections import Counter
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from cardioloop.cli import reading
from cardioloop.cli.analyze import say
from cardioloop.errors import UserError

if TYPE_CHECKING:
    from cardioloop.files import SignalFile

MAX_LISTED = 20
SEGMENT_KINDS = ("sweep", "block")


def info(
    files: Annotated[list[Path], typer.Argument(metavar="FILE", help="Signal files of any format.")],
    as_json: Annotated[
        bool, typer.Option("--json", help="Print everything, as JSON: a list for several files.")
    ] = False,
    rate: reading.Rate = None,
    unit: reading.Unit = None,
    time_unit: reading.TimeUnit = None,
    decimal: reading.Decimal = None,
    encoding: reading.Encoding = None,
    part: reading.Part = None,
    source: reading.Source = None,
) -> None:
    """List the channels, length, gaps and comments of files."""
    from cardioloop.files import Hints, open_signal

    hints = Hints(unit, time_unit, decimal, encoding, part, source)
    described: list[dict[str, Any]] = []
    for file in files:
        try:
            described.append(_describe(open_signal(file, rate, hints)))
        except UserError as error:
            if len(files) == 1:
                raise
            say(f"Error: {error}", sys.stderr)
            continue
        if not as_json:
            _print(described[-1], first=len(described) == 1)
    if as_json:
        typer.echo(json.dumps(described if len(files) > 1 else described[0], indent=2, default=str))
    if len(described) < len(files):
        raise typer.Exit(2)


def _print(facts: dict[str, Any], first: bool) -> None:
    if not first:
        typer.echo()
    encoding = sys.stdout.encoding or "utf-8"  # On Windows a pipe may be unable to take every letter.
    for label, lines in _sections(facts):
        for index, line in enumerate(lines):
            # A comment or a name must not be able to steer the terminal.
            text = "".join(letter if letter.isprintable() else " " for letter in line)
            text = text.encode(encoding, "backslashreplace").decode(encoding)
            typer.echo(f"{'' if index else label:<10}{text}")


def _describe(file: "SignalFile") -> dict[str, Any]:
    rate_hz, events = file.signal.rate_hz, file.events
    return {
        "path": str(file.path),
        "parts": [part.name for part in file.parts],
        "format": file.format,
        "rate_hz": None if math.isnan(rate_hz) else rate_hz,
        "samples": file.length,
        "duration_s": file.length / rate_hz if file.length else 0.0,
        "channels": file.signal.names,
        "units": [channel.unit for channel in file.signal.channels],
        "rates_hz": file.rates_hz,
        "started": file.started and file.started.isoformat(),
        "segments": [event for event in events if event["kind"] in SEGMENT_KINDS],
        "gaps": [{"time_s": first / rate_hz, "duration_s": (end - first) / rate_hz} for first, end in file.gaps()],
        "events": dict(Counter(event["kind"] for event in events)),
        "comments": [{"time_s": comment.time_s, "text": comment.text} for comment in file.comments],
        "commands": file.commands,
        "closed_cleanly": file.closed_cleanly,
        "rig": file.rig,
        "warnings": file.warnings,
        **({"source": file.source, "other_sources": _other_sources(file)} if file.other_sources else {}),
    }


def _other_sources(file: "SignalFile") -> dict[str, Any]:
    return {
        name: {
            "rate_hz": signal.rate_hz if signal.channels else None,
            "samples": length,
            "duration_s": length / signal.rate_hz if length else 0.0,
            "channels": signal.names,
        }
        for name, (signal, length) in file.other_sources.items()
    }


def _sections(facts: dict[str, Any]) -> Iterator[tuple[str, list[str]]]:
    yield "File", [facts["path"]]
    yield "Parts", _first(facts["parts"]) if len(facts["parts"]) > 1 else []
    yield "Format", [facts["format"]]
    if rig := facts["rig"]:
        yield "Rig", [", ".join(str(rig[key]) for key in ("name", "species") if key in rig)]
    if "source" in facts:
        yield "Source", [facts["source"]]
        yield "Others", [_other(name, other) for name, other in facts["other_sources"].items()]
    if facts["closed_cleanly"] is not None:
        yield "Closed", ["cleanly" if facts["closed_cleanly"] else "no: it was cut off, or is still being written"]
    if facts["started"]:
        yield "Started", [_moment(datetime.fromisoformat(facts["started"]))]
    yield "Rate", [f"{facts['rate_hz']:g} Hz" if facts["rate_hz"] else "unknown"]
    yield "Length", [f"{facts['duration_s']:.3f} s, {facts['samples']} samples"]
    channels = enumerate(zip(facts["channels"], facts["units"], facts["rates_hz"], strict=True))
    yield "Channels", _first([f"{index}: {name} ({unit}), {rate_hz:g} Hz" for index, (name, unit, rate_hz) in channels])
    for kind in SEGMENT_KINDS:
        yield (
            f"{kind.title()}s",
            _first([_segment(segment) for segment in facts["segments"] if segment["kind"] == kind]),
        )
    yield "Gaps", _first([f"{_at(gap)}{gap['duration_s']:.3f} s long" for gap in facts["gaps"]]) or ["none"]
    yield "Events", [f"{count} {kind}" for kind, count in facts["events"].items() if kind not in SEGMENT_KINDS]
    yield "Comments", [_at(comment) + comment["text"] for comment in facts["comments"]]
    yield "Commands", _first([_command(command) for command in facts["commands"]])
    yield "Warnings", facts["warnings"]


def _other(name: str, other: dict[str, Any]) -> str:
    if not other["samples"]:
        return f"{name}: no samples"
    count = len(other["channels"])
    what = f"{count} channel{'s' * (count != 1)} at {other['rate_hz']:g} Hz, {other['duration_s']:.3f} s"
    return f"{name}: {what}. Read it with --source {name}"


def _at(entry: dict[str, Any]) -> str:
    return f"at {entry['time_s']:.3f} s: "


def _moment(moment: datetime) -> str:
    return moment.isoformat(" ", "milliseconds" if moment.microsecond else "seconds")


def _segment(segment: dict[str, Any]) -> str:
    lasting = f", {segment['duration_s']:.3f} s long" if "duration_s" in segment else ""
    return f"{segment['index']}: at {segment['time_s']:.3f} s{lasting}"


def _command(command: dict[str, Any]) -> str:
    rest = {key: value for key, value in command.items() if key not in ("service", "time_s", "unix_s", "id")}
    return f"{_at(command)}{command['service']} {json.dumps(rest, ensure_ascii=False, default=str)}"


def _first(lines: list[str]) -> list[str]:
    more = len(lines) - MAX_LISTED
    return [*lines[:MAX_LISTED], f"and {more} more, which --json lists"] if more > 0 else lines
