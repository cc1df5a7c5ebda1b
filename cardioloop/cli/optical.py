"""`cardioloop optical`: map a movie of voltage or calcium fluorescence."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from cardioloop.cli.analyze import progress_bar, say
from cardioloop.errors import UserError


def _option(flag: str, metavar: str | None, text: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=text, readable=False, show_default=False)


def optical(
    movie: Annotated[
        Path,
        typer.Argument(
            metavar="MOVIE",
            readable=False,
            help="A TIFF stack, a folder of numbered frames, a NumPy, MATLAB or HDF5 file, or raw binary with --shape.",
        ),
    ],
    out: Annotated[Path, _option("--out", "DIR", "The folder for the maps, the report and the movies.")],
    rate_hz: Annotated[float | None, _option("--rate", "HZ", "Frames a second. Default: the file's own.")] = None,
    pixel_mm: Annotated[
        float | None, _option("--pixel-mm", "X", "A pixel's width, for speeds in cm/s. Default: the file's own.")
    ] = None,
    invert: Annotated[
        bool | None, _option("--invert/--no-invert", None, "Brightness falls, or rises, on activation. Default: found.")
    ] = None,
    signal: Annotated[str | None, _option("--signal", "KIND", "voltage (the default) or calcium.")] = None,
    mask: Annotated[
        Path | None, _option("--mask", "FILE", "An image or array that is not 0 on the tissue. Default: found.")
    ] = None,
    start_s: Annotated[float | None, _option("--start-s", "S", "Map from this time on.")] = None,
    end_s: Annotated[float | None, _option("--end-s", "S", "Map up to this time.")] = None,
    keep_drift: Annotated[bool, _option("--keep-drift", None, "Do not remove bleaching and drift.")] = False,
    smooth_px: Annotated[
        int | None, _option("--smooth-px", "N", "Odd width of the spatial average; 1 is none. Default: by the noise.")
    ] = None,
    smooth_frames: Annotated[int | None, _option("--smooth-frames", "N", "The same for the temporal average.")] = None,
    levels: Annotated[
        list[int] | None,
        _option("--level", "PERCENT", "Of repolarisation, for a duration map beside 80. Repeatable. Default: 30, 50."),
    ] = None,
    df_min_hz: Annotated[float | None, _option("--df-min-hz", "HZ", "The lowest DF. Default: 0.05.")] = None,
    df_max_hz: Annotated[float | None, _option("--df-max-hz", "HZ", "The highest DF. Default: 50.")] = None,
    between: Annotated[
        str | None, _option("--between", "R,C:R,C", "Two places, as row and column from 0, for a two-point speed.")
    ] = None,
    channel: Annotated[int | None, _option("--channel", "N", "The channel of the voltage. Default: 0.")] = None,
    calcium: Annotated[
        str | None,
        _option("--calcium", "WHERE", "A second movie, a channel, interleaved or none. Default: the other of two."),
    ] = None,
    calcium_part: Annotated[str | None, _option("--calcium-part", "NAME", "As --part, for the calcium.")] = None,
    invert_calcium: Annotated[
        bool | None, _option("--invert-calcium/--no-invert-calcium", None, "As --invert, for the calcium.")
    ] = None,
    ecg: Annotated[Path | None, _option("--ecg", "FILE", "An ECG of the same episode, to compare the DF.")] = None,
    ecg_channel: Annotated[str | None, _option("--ecg-channel", "C", "Its lead: a name or an index.")] = None,
    ecg_rate_hz: Annotated[float | None, _option("--ecg-rate", "HZ", "Its sample rate, if it has none.")] = None,
    ecg_offset_s: Annotated[
        float | None, _option("--ecg-offset-s", "S", "Its time at the movie's first frame. Default: use all of it.")
    ] = None,
    movies: Annotated[
        list[str] | None, _option("--movie", "FORMAT", "gif (the default), avi, mp4 or none. Repeatable.")
    ] = None,
    movie_s: Annotated[float | None, _option("--movie-s", "S", "How much the movies show. Default: 2 cycles.")] = None,
    movie_step: Annotated[
        int | None, _option("--movie-step", "N", "Show every Nth frame. Default: up to 40 a cycle.")
    ] = None,
    part: Annotated[
        str | None, _option("--part", "NAME", "The variable that holds the movie, or a pattern for a folder's frames.")
    ] = None,
    frames_axis: Annotated[
        str | None, _option("--frames-axis", "END", "first or last. Default: last in MATLAB, otherwise first.")
    ] = None,
    shape: Annotated[
        str | None, _option("--shape", "RxC", "Of raw binary: ROWSxCOLUMNS or FRAMESxROWSxCOLUMNS.")
    ] = None,
    dtype: Annotated[
        str | None, _option("--dtype", "TYPE", "Of raw binary, such as float32 or '>u2'. Default: uint16.")
    ] = None,
    offset: Annotated[int | None, _option("--offset", "BYTES", "The size of raw binary's header.")] = None,
) -> None:
    """Map activation, APD, speed, DF and phase from a movie."""
    options = dict(locals())  # The parameters are named as the library's keywords.
    from cardioloop.offline.optical import map_optical

    options["between"] = None if between is None else _places(between)
    with progress_bar(movie.name) as progress:
        summary = map_optical(progress=progress, **options).summary
    say(f"{movie}: {summary['headline']} See {out / 'report.html'}", sys.stdout)
    for warning in summary["warnings"]:
        say(f"Warning: {movie}: {warning}", sys.stderr)


def _places(text: str) -> list[tuple[float, float]]:
    try:
        (row, column), (other_row, other_column) = (map(float, place.split(",")) for place in text.split(":"))
    except ValueError:
        raise UserError(
            f"--between {text!r} is not two places. Give ROW,COLUMN:ROW,COLUMN, such as 24,2:0,2."
        ) from None
    return [(row, column), (other_row, other_column)]
