"""Map a movie from its file, and write the results. See docs/optical.md."""

import json
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from cardioloop import __version__
from cardioloop.errors import UserError
from cardioloop.files.movies import Frames, read_mask
from cardioloop.files.movies.movie import Pixels
from cardioloop.offline.folders import SUMMARY, Content, check_folder, read_summary, write_folder
from cardioloop.offline.optical import tables
from cardioloop.offline.optical.channels import Channels, open_channels
from cardioloop.offline.optical.choices import Name, OpticalChoices
from cardioloop.offline.optical.ecg import EcgSpectrum, ecg_spectrum
from cardioloop.offline.optical.movies import NAMES as MOVIES
from cardioloop.offline.optical.movies import movie_writers
from cardioloop.offline.results import Summary
from cardioloop.optical import OpticalMaps, map_movie
from cardioloop.reports.optical.report import OpticalReport

PASSES = 4
"""About how often mapping reads each frame."""


@dataclass(frozen=True, slots=True)
class MappedMovie:
    maps: OpticalMaps
    summary: Summary


def map_optical(
    movie: Name, out: Name | None = None, *, progress: Callable[[float], None] | None = None, **options: Any
) -> MappedMovie:
    """Map a movie's file or folder, as `cardioloop optical` does. Nothing is written without `out`.

    `options` are the fields of `OpticalChoices`, such as `rate_hz`, `pixel_mm` and `invert`.
    """
    path, choices = Path(movie).expanduser(), OpticalChoices(**options)
    folder = None if out is None else Path(out).expanduser()
    if folder is not None:
        check_folder(
            folder, ("maps.npz", "beats.csv", *MOVIES), (path, choices.calcium_file, choices.mask, choices.ecg)
        )
    with ExitStack() as files:
        channels = open_channels(path, choices, files)
        first, ecg = channels.first, None
        mask = None if choices.mask is None else read_mask(Path(choices.mask), first.shape[1:])
        if choices.ecg is not None:
            duration_s = len(first) / channels.rate_hz
            span_s = choices.start_s or 0, min(choices.end_s or duration_s, duration_s)
            ecg = ecg_spectrum(Path(choices.ecg).expanduser(), choices, span_s)
        settings = choices.settings(channels.movie.pixel_mm)
        try:
            maps = map_movie(_watched(first, progress), channels.rate_hz, settings, channels.calcium, mask)
        except UserError as error:
            if error.__cause__ is not None:  # A reader's, which names its file.
                raise
            raise UserError(f"{path}: {error}") from error
        if maps.delay_ms is not None:
            maps = replace(maps, delay_ms=maps.delay_ms + np.float32(channels.calcium_lag_ms))
        summary = _summary(channels, maps, choices, ecg)
        if folder is not None:
            _write(folder, channels, maps, choices, summary, ecg)
    return MappedMovie(maps, summary)


def _watched(frames: Frames, progress: Callable[[float], None] | None) -> Frames:
    done = 0

    def read(start: int, stop: int) -> Pixels:
        nonlocal done
        done += stop - start
        if progress:
            progress(min(done / (PASSES * len(frames)), 1))
        return frames.read(start, stop)

    return replace(frames, read=read)


def _summary(channels: Channels, maps: OpticalMaps, choices: OpticalChoices, ecg: EcgSpectrum | None) -> Summary:
    done, (frames, rows, columns) = maps.conditioning, channels.first.shape
    warnings = [*channels.warnings, *maps.notes]
    if maps.second:
        warnings += [f"Calcium: {note}" for note in maps.second.notes if note not in maps.notes]
    summary: Summary = {
        "version": __version__,
        "command": choices.command(channels.movie.path),
        "file": str(channels.movie.path.absolute()),
        "format": channels.movie.format,
        "kind": "optical",
        "settings": maps.settings.model_dump(mode="json"),
        "rate_hz": maps.rate_hz,
        "pixel_mm": maps.settings.pixel_mm,
        "frames": frames,
        "rows": rows,
        "columns": columns,
        "start_s": done.first_frame / maps.rate_hz,
        "duration_s": (done.stop_frame - done.first_frame) / maps.rate_hz,
        **tables.findings_of(maps),
        "calcium": maps.second and tables.findings_of(maps.second),
        "ecg": ecg and ecg.summary,
        "warnings": [*warnings, *(ecg.warnings if ecg else ())],
    }
    return summary | {"headline": tables.headline_of(summary)}


def _write(
    folder: Path,
    channels: Channels,
    maps: OpticalMaps,
    choices: OpticalChoices,
    summary: Summary,
    ecg: EcgSpectrum | None,
) -> None:
    earlier = read_summary(folder) or {}
    if earlier.get("file", summary["file"]) != summary["file"]:
        summary["warnings"].append(f"These results replace those of {earlier['file']} in the same folder.")
    movies = movie_writers(channels, maps, choices)
    arrays: dict[str, Any] = tables.arrays_of(maps)
    report = OpticalReport(summary, maps, tables.RHYTHMS[maps.rhythm], (ecg.hz, ecg.power) if ecg else None)
    summary |= {"movies": list(movies), "figures": list(report.figures)}
    contents: dict[str, Content] = {
        "maps.npz": lambda path: np.savez(path, **arrays),
        "beats.csv": tables.beat_lines(maps),
        "singularities.csv": tables.singularity_lines(maps),
        **movies,
        **report.figures,
        "report.html": report.write,
        SUMMARY: [json.dumps(summary, indent=2, allow_nan=False), "\n"],
    }
    write_folder(folder, contents, channels.movie.path)
