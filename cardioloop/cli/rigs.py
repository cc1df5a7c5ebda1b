"""The commands that make and run rigs. They import late, to keep `--help` quick."""

import os
from pathlib import Path
from typing import Annotated

import typer

LOOPBACK = "127.0.0.1"
API_PORT = 8000

Port = Annotated[int, typer.Option(min=0, max=65535, metavar="N", help="The console's port. 0 picks a free one.")]
NoBrowser = Annotated[bool, typer.Option("--no-browser", help="Do not open the console in a browser.")]

_PRESETS = ", ".join(sorted(path.stem for path in Path(__file__).parents[1].glob("rig/presets/*.toml")))


def demo(
    preset: Annotated[str, typer.Argument(metavar="PRESET", help=f"One of {_PRESETS}, or all.")] = "langendorff",
    port: Port = API_PORT,
    no_browser: NoBrowser = False,
) -> None:
    """Run a whole rig on the virtual heart.

    Recordings go to recordings/ in the working directory.
    """
    from cardioloop.rig import preset_names, preset_path

    up([preset_path(name) for name in (preset_names() if preset == "all" else [preset])], port, LOOPBACK, no_browser)


def init(preset: Annotated[str, typer.Argument(metavar="PRESET", help=f"One of {_PRESETS}.")]) -> None:
    """Print a commented rig file.

    Save it with: cardioloop init langendorff > rig.toml
    """
    from cardioloop.rig import preset_path

    print(preset_path(preset).read_text(encoding="utf-8"), end="")


def up(
    rig_files: Annotated[list[Path], typer.Argument(metavar="RIG.toml|FOLDER", help="Rig files, or folders of them.")],
    port: Port = API_PORT,
    host: Annotated[str, typer.Option(metavar="H", help="The address on which the console listens.")] = LOOPBACK,
    no_browser: NoBrowser = False,
    only: Annotated[str | None, typer.Option(metavar="LIST", help="Run just these here, such as record,api.")] = None,
    without: Annotated[str | None, typer.Option(metavar="LIST", help="Run all but these here, such as api.")] = None,
    credentials: Annotated[str | None, typer.Option(metavar="DIR", help="The credentials folder.")] = None,
    log_format: Annotated[str | None, typer.Option(metavar="text|json", help="json is one object a line.")] = None,
) -> None:
    """Start and supervise rigs and their console.

    The services are broker, acquire, analyze, stimulate, gate, record and api. One that dies is restarted.
    Rigs come and go with the files in a folder. Ctrl-C or SIGTERM stops them all, cleanly.
    """
    from cardioloop import logs
    from cardioloop.access import folder
    from cardioloop.errors import UserError
    from cardioloop.lab.services import choose_services
    from cardioloop.supervisor import run_rigs
    from cardioloop.supervisor.voice import Voice

    for variable, value in ((folder.VARIABLE, credentials), (logs.VARIABLE, log_format)):
        if value:
            os.environ[variable] = value
    logs.check_format()
    logs.start_logging("up", "")
    try:
        run_rigs(rig_files, host, port, not no_browser, choose_services(only, without))
    except UserError as error:
        if not logs.wants_json():
            raise
        Voice().say(str(error), "error")
        raise typer.Exit(2) from error
