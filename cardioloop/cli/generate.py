"""`cardioloop generate`: play a test signal on the stimulator board's waveform pin."""

from pathlib import Path
from typing import Annotated

import typer

from cardioloop.errors import UserError


def generate(
    shape: Annotated[str, typer.Argument(metavar="SHAPE", help="sine, triangle, square, ecg, vf or file.")],
    port: Annotated[str, typer.Option(help="The stimulator board's port, such as /dev/ttyACM0 or COM3.")],
    hz: Annotated[
        float | None,
        typer.Option(help="Cycles, beats or passes of a file per second. By default 1, 5 for vf, a file's own pace."),
    ] = None,
    amplitude: Annotated[float, typer.Option(help="From peak to peak, as a fraction of the pin's range.")] = 1.0,
    file: Annotated[Path | None, typer.Option(help="For the shape `file`. It is played over and over.")] = None,
    channel: Annotated[str | None, typer.Option(help="Of the file: a name or a zero-based index.")] = None,
    rate: Annotated[float | None, typer.Option(metavar="HZ", help="The sample rate, if the file has none.")] = None,
    duration: Annotated[float | None, typer.Option(metavar="SECONDS", help="By default, until Ctrl-C.")] = None,
) -> None:
    """Drive the waveform generator."""
    import asyncio
    import signal

    from cardioloop.devices.serial.port import PortError
    from cardioloop.devices.serial_output.generator import levels, play
    from cardioloop.devices.serial_output.shapes import waveform

    source = levels(waveform(shape, hz, file, channel, rate), amplitude, duration)
    signal.signal(signal.SIGTERM, lambda *_: signal.raise_signal(signal.SIGINT))
    try:
        asyncio.run(play(port, source, lambda line: typer.echo(line, err=True)))
    except PortError as error:
        raise UserError(str(error)) from error
    except KeyboardInterrupt:
        typer.echo("Stopped.", err=True)
