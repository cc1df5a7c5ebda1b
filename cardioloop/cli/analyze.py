"""`cardioloop analyze`: analyse files as a rig would have, and write tables and a report."""

import sys
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Annotated, TextIO

import typer

from cardioloop.cli import reading
from cardioloop.errors import UserError
from cardioloop.species import AUTO, SPECIES


def analyze(
    files: Annotated[
        list[Path],
        # Typer's own check would let one unreadable file stop them all.
        typer.Argument(
            metavar="FILE...",
            readable=False,
            help="cardioloop recordings, EDF, BDF, WFDB, LabChart exports, AcqKnowledge, ABF, TDMS, Bard text, MATLAB, "
            "NumPy, or CSV, text and Excel tables.",
        ),
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Each file's results go to DIR/<file stem>/.")],
    kind: Annotated[
        str | None,
        typer.Option(
            "--kind",
            metavar="KIND",
            help="ecg, map for action potentials, or array for His sensing. Default: the recording's own, or ecg.",
        ),
    ] = None,
    grid: Annotated[
        str | None,
        typer.Option(
            metavar="RxC", help="The first channels are a grid, row by row, such as 8x8. Implies --kind array."
        ),
    ] = None,
    species: Annotated[
        str | None, typer.Option(metavar="S", help=f"{', '.join(SPECIES)}. Default: the recording's own, or {AUTO}.")
    ] = None,
    channel: Annotated[
        str | None,
        typer.Option(
            metavar="C",
            help="A name or a zero-based index. For an ECG the lead, or auto for the cleanest (default: the "
            "recording's own, or 0). For a map the one that gives the rate. "
            "For an array the His channel (default: found on the grid).",
        ),
    ] = None,
    rate: reading.Rate = None,
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="An analysis setting, such as filters.notch=auto. Repeatable."),
    ] = None,
    conditions: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            readable=False,
            help="A table of conditions, such as baseline and drug: name, start and optional end. "
            "Default: the file's comments start them.",
        ),
    ] = None,
    last: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="Measure only the end of each condition, once it has settled."),
    ] = None,
    no_conditions: Annotated[
        bool, typer.Option("--no-conditions", help="Do not cut the file at its comments.")
    ] = False,
    jobs: Annotated[int, typer.Option(metavar="N", min=1, help="Analyse N files at once, each in a process.")] = 1,
    unit: reading.Unit = None,
    time_unit: reading.TimeUnit = None,
    decimal: reading.Decimal = None,
    encoding: reading.Encoding = None,
    part: reading.Part = None,
) -> None:
    """Analyse files offline, into tables and a report for each."""
    from cardioloop.files import Hints
    from cardioloop.offline import Choices, analyze_files, parse_settings, result_folders

    hints = Hints(unit, time_unit, decimal, encoding, part)
    choices = Choices(
        kind, species, channel, rate, parse_settings(settings or ()), grid, hints, conditions, no_conditions, last
    )
    if out.exists() and not out.is_dir():
        raise UserError(f"{out} is a file. Give --out a folder, which need not exist yet.")
    folders = result_folders(files, out.expanduser())
    if conditions and conditions.resolve() in ((folder / "conditions.csv").resolve() for folder in folders.values()):
        raise UserError(f"{conditions}: the results would overwrite it. Rename it, or choose another --out.")
    label = files[0].name if len(folders) == 1 else f"{len(folders)} files"
    done = failed = 0
    try:
        with progress_bar(label) as progress, closing(analyze_files(folders, choices, jobs, progress)) as outcomes:
            for path, outcome in outcomes:
                done += 1
                if isinstance(outcome, UserError):
                    failed += 1
                    say(f"Error: {outcome}", sys.stderr)
                    continue
                say(f"{path}: {outcome['headline']} See {folders[path] / 'report.html'}", sys.stdout)
                for warning in outcome["warnings"]:
                    say(f"Warning: {path}: {warning}", sys.stderr)
    except KeyboardInterrupt:
        say(f"Stopped after {done} of {len(folders)} files. Finished results are kept.", sys.stderr)
        raise typer.Exit(130) from None
    if failed:
        raise typer.Exit(2)


def say(text: str, stream: TextIO) -> None:
    """The progress bar stands in for both streams, to keep lines above itself, and typer.echo would go around it."""
    encoding = stream.encoding or "utf-8"
    print(_one_line(text).encode(encoding, "replace").decode(encoding), file=stream, flush=True)


def _one_line(text: str) -> str:
    """A name from a file must not be able to steer the terminal."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], None] | None]:
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn(), TimeRemainingColumn()
    with Progress(
        *columns, console=Console(stderr=True, soft_wrap=True), transient=True, redirect_stdout=sys.stdout.isatty()
    ) as bar:
        task = bar.add_task(_one_line(label), total=1.0)
        yield lambda share: bar.update(task, completed=share)
