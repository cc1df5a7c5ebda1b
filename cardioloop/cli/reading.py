"""The flags of every command that reads signal files."""

from typing import Annotated

import typer

Rate = Annotated[float | None, typer.Option("--rate", metavar="HZ", help="The sample rate, if the file has none.")]
Unit = Annotated[
    str | None, typer.Option("--unit", metavar="UNIT", help="The signal's unit, if the file has none. Default: mV.")
]
TimeUnit = Annotated[
    str | None,
    typer.Option(
        "--time-unit", metavar="UNIT", help="Of a table's time column: s, ms, us or min, or none if it has none."
    ),
]
Decimal = Annotated[
    str | None, typer.Option("--decimal", metavar="MARK", help="A table's decimal mark: point or comma.")
]
Encoding = Annotated[
    str | None, typer.Option("--encoding", metavar="NAME", help="A table's text encoding, such as cp1250.")
]
Part = Annotated[
    str | None,
    typer.Option(
        "--part", metavar="NAME", help="The Excel sheet, MATLAB variable or TDMS group that holds the signal."
    ),
]
Source = Annotated[
    str | None,
    typer.Option("--source", metavar="NAME", help="A further source of a cardioloop recording. `info` lists them."),
]
