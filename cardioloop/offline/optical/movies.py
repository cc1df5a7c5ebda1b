"""The movies that show a mapped recording."""

import math
from collections.abc import Callable
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np

from cardioloop.offline.optical.channels import Channels
from cardioloop.offline.optical.choices import OpticalChoices
from cardioloop.optical import Frames, OpticalMaps, conditioned_frames, phase_frames
from cardioloop.reports.movies import FORMATS, Painter, write_movie

FPS, SIDE = 20.0, 300
CYCLES, PICTURES_A_CYCLE = 2, 40
NAMES = [f"{what}.{suffix}" for what in ("voltage", "calcium", "phase") for suffix in FORMATS]


def movie_writers(channels: Channels, maps: OpticalMaps, choices: OpticalChoices) -> dict[str, Callable[[Path], None]]:
    """By file name. Unless asked for more, each shows two cycles, so its cost does not grow with the recording."""
    if not maps.mask.any():
        return {}
    done = maps.conditioning
    length = done.stop_frame - done.first_frame
    cycle = min(done.cycle_frames, length) if done.cycle_frames > 0 else length
    step = choices.movie_step or max(1, math.ceil(cycle / PICTURES_A_CYCLE))
    shown = min(length, choices.movie_s * maps.rate_hz if choices.movie_s else CYCLES * cycle)
    views: dict[str, tuple[Frames, OpticalMaps]] = {maps.settings.signal: (channels.first, maps)}
    if channels.calcium is not None and maps.second is not None and maps.second.mask.any():
        views["calcium"] = channels.calcium, maps.second
    if maps.singularities or maps.rhythm in ("reentry", "fibrillation"):
        views["phase"] = channels.first, maps
    return {
        f"{what}.{suffix}": partial(_write, what, *view, step, math.ceil(shown / step))
        for what, view in views.items()
        for suffix in choices.movie_formats
    }


def _write(what: str, frames: Frames, maps: OpticalMaps, step: int, count: int, path: Path) -> None:
    shape = maps.mask.shape[0], maps.mask.shape[1]
    if what == "phase":
        painter, fields = (
            Painter(shape, -math.pi, math.pi, "Phase, rad", "twilight", SIDE),
            phase_frames(frames, maps, step),
        )
    else:
        colours = "viridis" if what == "calcium" else "plasma"
        painter = Painter(shape, 0, 1, f"{what.title()}, rest to peak", colours, SIDE)
        fields = conditioned_frames(frames, maps, step)
    times_s = (maps.conditioning.first_frame + step * np.arange(count)) / maps.rate_hz
    tracks = [track for track in maps.singularities if what == "phase" and track.times_s[0] <= times_s[-1]]

    def marks(time_s: float) -> list[tuple[float, float]]:
        alive = (track for track in tracks if track.times_s[0] <= time_s <= track.times_s[-1])
        return [(np.interp(time_s, t.times_s, t.rows), np.interp(time_s, t.times_s, t.columns)) for t in alive]

    pairs = zip(islice(fields, count), times_s.tolist(), strict=False)
    write_movie(path, (painter.paint(field, time_s, marks(time_s)) for field, time_s in pairs), FPS)
