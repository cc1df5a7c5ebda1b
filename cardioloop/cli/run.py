"""The command that runs an experiment. It imports late, to keep `--help` quick."""

import os
from pathlib import Path
from typing import Annotated

import typer

from cardioloop.cli.rigs import API_PORT, LOOPBACK
from cardioloop.errors import UserError

_RIG_HELP = "Its name, if several are running. With --rehearse: a preset, or the rig file to imitate."


def run(
    experiment: Annotated[Path, typer.Argument(metavar="EXPERIMENT.toml", help="The steps, as TOML or JSON.")],
    url: Annotated[
        str | None, typer.Option("--url", metavar="URL", help=f"The API. By default, http://{LOOPBACK}:{API_PORT}.")
    ] = None,
    rig: Annotated[str | None, typer.Option(metavar="NAME", help=_RIG_HELP)] = None,
    check: Annotated[bool, typer.Option("--check", help="Check it against the rig, and start nothing.")] = False,
    rehearse: Annotated[bool, typer.Option("--rehearse", help="Use a virtual heart, started for this run.")] = False,
    token: Annotated[
        str | None, typer.Option("--token", metavar="TOKEN", help="An operator's. Better, set CARDIOLOOP_TOKEN.")
    ] = None,
    certificate: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The server's tls.crt, or set CARDIOLOOP_CERTIFICATE.")
    ] = None,
) -> None:
    """Run a scripted experiment on a rig.

    It runs on the server, and ends disarmed whatever happens. Ctrl-C aborts it.
    Exit status: 0 completed, 1 failed, 2 a mistake, 3 aborted.
    """
    from contextlib import nullcontext

    from cardioloop.access.folder import SECURE_VARIABLE, needs_credentials
    from cardioloop.experiments.rehearsal import rehearsal
    from cardioloop.experiments.script import load_script
    from cardioloop.experiments.terminal import conduct

    if rehearse and url:
        raise UserError("A rehearsal starts a rig of its own. Leave out --url or --rehearse.")
    if not rehearse and rig and rig.lower().endswith(".toml"):
        raise UserError(f"Give --rig the name of a running rig, or add --rehearse to imitate {rig}.")
    script = load_script(experiment)
    if rehearse:
        os.environ.pop(SECURE_VARIABLE, None)  # Its heart is virtual, and it reaches no device.
    scheme = "https" if needs_credentials(LOOPBACK) else "http"
    live = nullcontext(url or f"{scheme}://{LOOPBACK}:{API_PORT}")
    with rehearsal(rig or script.rehearse_on, Path() if rig else experiment.parent) if rehearse else live as address:
        status = conduct(script, address, None if rehearse else rig, check, token, certificate)
    raise typer.Exit(status)
