"""The `cardioloop` command."""

import io
import sys
from typing import Annotated

import typer

from cardioloop import __version__
from cardioloop.cli import (
    analyze,
    convert,
    credentials,
    doctor,
    flash,
    gating,
    generate,
    info,
    optical,
    rigs,
    run,
    simulate,
)
from cardioloop.errors import UserError

# Plain text throughout: rich is slow to import, and would read a user's [brackets] as markup.
app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command()(rigs.demo)
app.command()(rigs.init)
app.command()(rigs.up)
app.command()(run.run)
app.command()(analyze.analyze)
app.command()(gating.gating)
app.command()(optical.optical)
app.command()(simulate.simulate)
app.command()(info.info)
app.command()(convert.convert)
app.command()(doctor.doctor)
app.command()(flash.flash)
app.command()(generate.generate)
app.add_typer(credentials.app, name="credentials")


def _show_version(asked: bool) -> None:
    if asked:
        print(f"cardioloop {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    """Sample a heart, analyse it live, and close the loop. For research, never for patients."""


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # On Windows a pipe or a file takes only a code page.
    try:
        app(prog_name="cardioloop")
    except UserError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
