"""`cardioloop flash`: build a firmware and load it onto a board."""

import shutil
import tempfile
from pathlib import Path
from typing import Annotated

import typer

from cardioloop.errors import UserError


def flash(
    firmware: Annotated[
        str, typer.Argument(metavar="FIRMWARE", help="olimex-sampler, leonardo-sampler, gating-monitor or stimulator.")
    ],
    port: Annotated[str | None, typer.Option(help="The board's USB port, such as /dev/ttyACM0 or COM3.")] = None,
    board: Annotated[
        str | None, typer.Option(help="uno or mega, for olimex-sampler. By default what USB shows, or else mega.")
    ] = None,
    settings: Annotated[
        list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="A build setting. May be repeated.")
    ] = None,
    build_only: Annotated[
        bool, typer.Option("--build-only", help="Touch no board, and write FIRMWARE-BOARD.hex in this folder.")
    ] = False,
) -> None:
    """Build a firmware and load it onto an Arduino. Disconnect the electrodes first."""
    from cardioloop.boards import flashing
    from cardioloop.boards.building import build
    from cardioloop.boards.usb import identify

    sketch = flashing.find_sketch(firmware)
    defines = sketch.defines(settings or [])
    if not (port or build_only):
        raise UserError("Give the board's --port, or --build-only. `cardioloop doctor` lists the ports.")
    board = flashing.choose_board(firmware, board and board.lower(), identify(port).board if port else None)
    if target := None if build_only else port:
        # The uploader runs in the build folder.
        target = str(Path(target).absolute()) if "/" in target else target
        flashing.check_ready(target)
    chosen = "".join(f", {name}={value}" for name, value in {**sketch.settings(), **defines}.items())
    typer.echo(f"Building {firmware} for the {board}{chosen}.")
    with tempfile.TemporaryDirectory() as folder:
        program = build(sketch.folder, board, Path(folder), defines).with_suffix(".hex")
        if target:
            flashing.upload(program, board, target)
            typer.echo(f"Loaded {firmware} through {port}. Check it with `cardioloop doctor`.")
            return
        try:
            typer.echo(f"Wrote {shutil.copyfile(program, f'{firmware}-{board}.hex')}")
        except OSError as error:
            raise UserError(f"Cannot write {error.filename}: {error.strerror}. Run this in another folder.") from error
