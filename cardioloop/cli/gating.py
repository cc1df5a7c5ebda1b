"""`cardioloop gating`: sort a scanner's times into cardiac frames, and report on the gate."""

import sys
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from cardioloop.cli import reading
from cardioloop.cli.analyze import progress_bar, say
from cardioloop.species import AUTO, SPECIES


def gating(
    file: Annotated[Path, typer.Argument(metavar="FILE", readable=False, help="A recording, or any file with an ECG.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the tables and the report.")],
    scanner_channel: Annotated[
        str | None, typer.Option(metavar="C", help="The scanner's trigger. Default: a channel named like Scanner.")
    ] = None,
    falling: Annotated[bool, typer.Option("--falling", help="Use that channel's falling edges.")] = False,
    times: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A table of scanner times, in seconds from FILE's first sample.")
    ] = None,
    frames: Annotated[int, typer.Option(metavar="N", help="Frames in a cardiac cycle.")] = 8,
    tolerance_percent: Annotated[
        float, typer.Option(metavar="P", help="Accept a cycle within this much of the mean RR interval.")
    ] = 10.0,
    species: Annotated[
        str | None, typer.Option(metavar="S", help=f"{', '.join(SPECIES)}. Default: the recording's own, or {AUTO}.")
    ] = None,
    channel: Annotated[
        str | None, typer.Option(metavar="C", help="The ECG lead, or auto. Default: the recording's own, or 0.")
    ] = None,
    respiration: Annotated[
        str | None,
        typer.Option(metavar="C", help="A channel, ecg, auto or off. Default: the recording's own, or auto."),
    ] = None,
    rate: reading.Rate = None,
    unit: reading.Unit = None,
    time_unit: reading.TimeUnit = None,
    decimal: reading.Decimal = None,
    encoding: reading.Encoding = None,
    part: reading.Part = None,
) -> None:
    """Sort a scan by cardiac phase, and report on its gating."""
    from cardioloop.files import Hints
    from cardioloop.offline import Choices, analyze_file
    from cardioloop.offline.folders import check_folder
    from cardioloop.offline.gating.results import GatingResults, ScannerChoices

    scanner = ScannerChoices(scanner_channel, times, falling, frames, tolerance_percent)
    settings = {} if respiration is None else {"respiration": respiration}
    choices = Choices("ecg", species, channel, rate, settings, hints=Hints(unit, time_unit, decimal, encoding, part))
    out = out.expanduser()
    check_folder(out, ("phases.csv", "cycles.csv"), [times])
    with progress_bar(file.name) as progress:
        summary = analyze_file(file, out, choices, progress, partial(GatingResults, choices=scanner))
    say(f"{file}: {summary['headline']} See {out / 'report.html'}", sys.stdout)
    for warning in summary["warnings"]:
        say(f"Warning: {file}: {warning}", sys.stderr)
