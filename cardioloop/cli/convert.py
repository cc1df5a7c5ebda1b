"""`cardioloop convert`: write a signal file in another format."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from cardioloop.cli import reading
from cardioloop.cli.analyze import progress_bar, say


def convert(
    source: Annotated[Path, typer.Argument(metavar="IN", readable=False, help="Any file that cardioloop reads.")],
    target: Annotated[
        Path,
        typer.Argument(
            metavar="OUT", readable=False, help="A new file that ends in .edf, .bdf, .hea (WFDB), .csv, .nwb or .mat."
        ),
    ],
    rate: reading.Rate = None,
    unit: reading.Unit = None,
    time_unit: reading.TimeUnit = None,
    decimal: reading.Decimal = None,
    encoding: reading.Encoding = None,
    part: reading.Part = None,
    further: reading.Source = None,
) -> None:
    """Export a file in another format. Its comments and events go along, and OUT's extension chooses."""
    from cardioloop.files import Hints, open_signal
    from cardioloop.files.export import export

    file = open_signal(source, rate, Hints(unit, time_unit, decimal, encoding, part, further))
    with progress_bar(target.name) as progress:
        paths, notes = export(file, target, progress)
    for warning in file.warnings:
        say(f"Warning: {source}: {warning}", sys.stderr)
    for path in paths:
        say(f"Wrote {path}", sys.stdout)
    for note in notes:
        say(note, sys.stdout)
