"""`cardioloop analyze`: analyse files as a rig would have, and write tables and a report."""

import sys
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Annotated, Any, TextIO

import typer

from cardioloop.cli import reading
from cardioloop.errors import UserError
from cardioloop.species import AUTO, SPECIES

ANALYSED, KEPT, FAILED = "analysed", "up to date", "failed"


def analyze(
    files: Annotated[
        list[Path],
        # Typer's own check would let one unreadable file stop them all.
        typer.Argument(
            metavar="FILE",
            readable=False,
            help="cardioloop recordings, EDF, BDF, WFDB, LabChart exports, AcqKnowledge, ABF, TDMS, Bard text, MATLAB, "
            "NumPy, or CSV, text and Excel tables. A folder stands for all such files in and below it.",
        ),
    ],
    out: Annotated[
        Path,
        typer.Option(
            metavar="DIR", help="Results go to DIR/<file stem>/, and a row for each file to DIR/all_files.csv."
        ),
    ],
    kind: Annotated[
        str | None,
        typer.Option(
            "--kind",
            metavar="KIND",
            help="ecg, map for action potentials, array for His sensing, or activation for electrode maps. "
            "Default: the recording's own, or ecg.",
        ),
    ] = None,
    grid: Annotated[
        str | None,
        typer.Option(
            metavar="RxC",
            help="The first channels are a grid, row by row, such as 8x8. With no --kind, implies --kind array.",
        ),
    ] = None,
    layout: Annotated[
        str | None,
        typer.Option(
            metavar="basket",
            help="The first 64 channels are 8 splines, each from apex to base. Implies --kind activation.",
        ),
    ] = None,
    positions: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            readable=False,
            help="x, y and perhaps z of each electrode, as CSV, .pts, NumPy or MATLAB. Implies --kind activation.",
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
    jobs: Annotated[
        int | None,
        typer.Option(
            metavar="N", min=1, help="Analyse N files at once, each in a process. Default: 1, or a cluster's threads."
        ),
    ] = None,
    scheduler: Annotated[
        str | None,
        typer.Option(
            metavar="ADDRESS",
            help="Run on the dask cluster at tcp://HOST:8786 or tls://HOST:8786. "
            "Its workers must see the files and DIR at the same paths.",
        ),
    ] = None,
    wait: Annotated[
        float, typer.Option(metavar="SECONDS", min=0, help="How long to wait while the cluster has no workers.")
    ] = 60,
    force: Annotated[
        bool, typer.Option("--force", help="Analyse even the files whose results are up to date.")
    ] = False,
    unit: reading.Unit = None,
    time_unit: reading.TimeUnit = None,
    decimal: reading.Decimal = None,
    encoding: reading.Encoding = None,
    part: reading.Part = None,
    source: reading.Source = None,
) -> None:
    """Analyse files offline, into tables and a report for each."""
    from cardioloop.files import Hints
    from cardioloop.offline import Choices, Table, analyze_files, find_files, parse_settings, result_folders
    from cardioloop.offline.cluster import Cluster
    from cardioloop.offline.folders import check_folder

    hints = Hints(unit, time_unit, decimal, encoding, part, source)
    chosen = parse_settings(settings or ())
    choices = Choices(
        kind, species, channel, rate, chosen, grid, hints, conditions, no_conditions, last, layout, positions
    )
    out = out.expanduser()
    files = find_files(files, [other for other in (conditions, positions) if other])
    folders = result_folders(files, out)
    check_folder(out, [Path(folder.name, "conditions.csv") for folder in folders.values() if conditions], [conditions])
    table = Table(folders, out)
    pool = None if scheduler is None else Cluster(scheduler, out, jobs, wait, lambda text: say(text, sys.stderr))
    counts: Counter[str] = Counter()
    try:
        with (
            progress_bar(files[0].name if len(files) == 1 else f"{len(files)} files") as progress,
            closing(analyze_files(folders, choices, jobs or 1, progress, pool, force)) as outcomes,
        ):
            for path, outcome in outcomes:
                table.add(path, outcome)
                place = f"[{counts.total() + 1}/{len(files)}] " if len(files) > 1 else ""
                counts[_fate(outcome)] += 1  # Before it is told, since a Ctrl-C may follow at once.
                _tell(path, outcome, folders[path], place)
    except KeyboardInterrupt:
        say(f"Stopped after {counts.total()} of {len(files)} files. Finished results are kept.", sys.stderr)
        raise typer.Exit(130) from None
    finally:
        if counts:
            table.write()
    if len(files) > 1:
        tally = ", ".join(f"{counts[word]} {word}" for word in (ANALYSED, KEPT, FAILED) if counts[word])
        say(f"{len(files)} files: {tally}. See {table.path}", sys.stdout)
    if counts[KEPT]:
        say("To analyse files that are up to date, add --force.", sys.stdout)
    if counts[FAILED]:
        raise typer.Exit(2)


def _fate(outcome: dict[str, Any] | UserError) -> str:
    from cardioloop.offline.batch import Kept

    return FAILED if isinstance(outcome, UserError) else KEPT if isinstance(outcome, Kept) else ANALYSED


def _tell(path: Path, outcome: dict[str, Any] | UserError, folder: Path, place: str) -> None:
    if isinstance(outcome, UserError):
        say(f"Error: {outcome}", sys.stderr)
        return
    kept = _fate(outcome) == KEPT
    say(f"{place}{path}{f' ({KEPT})' if kept else ''}: {outcome['headline']} See {folder / 'report.html'}", sys.stdout)
    for warning in outcome["warnings"]:
        say(f"Warning: {path}: {warning}", sys.stderr)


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
