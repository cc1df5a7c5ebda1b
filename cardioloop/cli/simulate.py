"""`cardioloop simulate`: a model of the ventricles, and its ECG."""

import math
import sys
from pathlib import Path
from typing import Annotated

import typer

from cardioloop.cli.analyze import progress_bar, say
from cardioloop.errors import UserError


def simulate(
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the ECG, the movies and the report.")],
    scenario: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="sinus (the default); paced, from the right ventricle's apex; lbbb or rbbb, a bundle-branch block; "
            "vf, re-entry that breaks into VF; or uniform, with one APD and so an inverted T.",
        ),
    ] = None,
    duration_s: Annotated[float | None, typer.Option(metavar="S", help="Default: 10 beats, or 12 s for vf.")] = None,
    cycle_ms: Annotated[float | None, typer.Option(metavar="MS", help="From beat to beat. Default: 300.")] = None,
    dx_mm: Annotated[float | None, typer.Option(metavar="MM", help="The grid. Default: 0.5. Published: 0.25.")] = None,
    dt_ms: Annotated[float | None, typer.Option(metavar="MS", help="The time step. Default: 0.1, if stable.")] = None,
    cell: Annotated[
        str | None, typer.Option(metavar="NAME", help="echebarria-karma (the default), or the far slower ten-tusscher.")
    ] = None,
    geometry: Annotated[
        Path | None, typer.Option(metavar="FILE", readable=False, help="Your own voxels: a table, .bbg, .npy or .npz.")
    ] = None,
    voxel_mm: Annotated[float | None, typer.Option(metavar="MM", help="The size of those voxels.")] = None,
    electrode: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=X,Y,Z", help="A further lead, in mm from the heart to the left, feet and front."),
    ] = None,
    settings: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Another setting, as heart.length_mm=30.")
    ] = None,
    compare: Annotated[
        Path | None,
        typer.Option(metavar="FILE", readable=False, help="A measured ECG, to lay over the simulated beat."),
    ] = None,
    channel: Annotated[str | None, typer.Option(metavar="C", help="That file's channel. Default: the first.")] = None,
    rate: Annotated[float | None, typer.Option(metavar="HZ", help="That file's rate, if it states none.")] = None,
    lead: Annotated[
        str | None, typer.Option(metavar="NAME", help="The lead to compare. Default: the channel's namesake, or I.")
    ] = None,
    movie: Annotated[str, typer.Option(metavar="FORMAT", help="gif, avi or mp4.")] = "gif",
    threads: Annotated[int | None, typer.Option(metavar="N", help="Default: one for each core.")] = None,
) -> None:
    """Simulate a rabbit's ventricles, and the ECG that they make."""
    from cardioloop.offline.overrides import parse_settings
    from cardioloop.offline.simulation import SimulationChoices, write_simulation

    if threads is not None and threads < 1:
        raise UserError(f"--threads {threads} is not possible. Give 1 or more.")
    if voxel_mm is not None and geometry is None:
        raise UserError("--voxel-mm is the size of your own voxels. Name them with --geometry, or use --dx-mm.")
    if compare is None and (channel, rate, lead) != (None, None, None):
        raise UserError("--channel, --rate and --lead are about a measured ECG. Name it with --compare.")
    flags = {"scenario": scenario, "cell": cell, "dx_mm": dx_mm, "dt_ms": dt_ms, "duration_s": duration_s}
    flags |= {"cycle_ms": cycle_ms, "voxel_mm": voxel_mm}
    chosen = parse_settings(settings or ()) | {key: value for key, value in flags.items() if value is not None}
    if electrode:
        chosen["electrodes"] = _electrodes(electrode)
    out, geometry, compare = out.expanduser(), geometry and geometry.expanduser(), compare and compare.expanduser()
    with progress_bar("Simulating") as progress:
        choices = SimulationChoices(chosen, geometry, compare, channel, rate, lead, movie, threads)
        summary = write_simulation(out, choices, progress)
    say(f"{summary['headline']} See {out / 'report.html'}", sys.stdout)
    for warning in summary["warnings"]:
        say(f"Warning: {warning}", sys.stderr)


def _electrodes(texts: list[str]) -> dict[str, list[float]]:
    electrodes = {}
    for text in texts:
        name, _, numbers = (part.strip() for part in text.rpartition("="))
        try:
            place = [float(number) for number in numbers.split(",")]
        except ValueError:
            place = []
        if not name or len(place) != 3 or not all(map(math.isfinite, place)):
            raise UserError(f"--electrode {text!r} is not NAME=X,Y,Z. Write it as in --electrode V1=-5,0,25.")
        if name in electrodes:
            raise UserError(f"Two electrodes are named {name!r}. Give each its own name.")
        electrodes[name] = place
    return electrodes
