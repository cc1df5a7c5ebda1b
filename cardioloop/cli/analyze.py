"""`cardioloop analyze`: analyse files as a rig would have, and write tables and a report."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from cardioloop.errors import UserError
from cardioloop.species import AUTO, SPECIES


def analyze(
    files: Annotated[
        list[Path],
        # Typer's own check would let one unreadable file stop them all.
        typer.Argument(
            metavar="FILE...", readable=False, help="Recordings, WFDB headers, text tables or NumPy arrays."
        ),
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Each file's results go to DIR/<file stem>/.")],
    kind: Annotated[
        str | None, typer.Option("--kind", metavar="KIND", help="The analysis. Default: the recording's own, or ecg.")
    ] = None,
    species: Annotated[
        str | None, typer.Option(metavar="S", help=f"{', '.join(SPECIES)}. Default: the recording's own, or {AUTO}.")
    ] = None,
    channel: Annotated[
        str | None, typer.Option(metavar="C", help="A name or a zero-based index. Default: the recording's own, or 0.")
    ] = None,
    rate: Annotated[float | None, typer.Option(metavar="HZ", help="The sample rate, if the file has none.")] = None,
) -> None:
    """Analyse files offline, into tables and a report for each."""
    from cardioloop.offline import Choices, analyze_file, result_folders

    choices = Choices(kind, species, channel, rate)
    if out.exists() and not out.is_dir():
        raise UserError(f"{out} is a file. Give --out a folder, which need not exist yet.")
    folders = result_folders(files, out.expanduser())
    failed = False
    for number, (path, folder) in enumerate(folders.items(), 1):
        try:
            with _progress_bar(f"{number}/{len(folders)} {path.name}") as progress:
                summary = analyze_file(path, folder, choices, progress)
        except UserError as error:
            failed = True
            typer.echo(_one_line(f"Error: {error}"), err=True)
            continue
        typer.echo(_one_line(f"{path}: {summary['headline']} See {folder / 'report.html'}"))
        for warning in summary["warnings"]:
            typer.echo(_one_line(f"Warning: {path}: {warning}"), err=True)
    if failed:
        raise typer.Exit(2)


def _one_line(text: str) -> str:
    """A name from a file must not be able to steer the terminal."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


@contextmanager
def _progress_bar(label: str) -> Iterator[Callable[[float], None] | None]:
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn(), TimeRemainingColumn()
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(_one_line(label), total=1.0)
        yield lambda share: bar.update(task, completed=share)
