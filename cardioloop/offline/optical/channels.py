"""Find the voltage and the calcium among a user's files, with their rate and pixel size."""

import math
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path

from cardioloop.errors import UserError
from cardioloop.files.movies import Frames, Movie, open_movie
from cardioloop.files.movies.stacks import sides_text
from cardioloop.offline.optical.choices import INTERLEAVED, OpticalChoices

TOLERANCE = 0.01


@dataclass(frozen=True, slots=True)
class Channels:
    movie: Movie
    first: Frames
    calcium: Frames | None
    rate_hz: float
    """Of each channel."""
    calcium_lag_ms: float
    """How long after a frame of voltage the same frame of calcium was taken."""
    warnings: list[str]


def open_channels(path: Path, choices: OpticalChoices, files: ExitStack) -> Channels:
    movie = files.enter_context(open_movie(path, choices.layout()))
    warnings = list(movie.warnings)
    if (rate_hz := choices.rate_hz or movie.rate_hz) is None:
        raise UserError(f"{path}: it does not state its frame rate. Give it with --rate HZ (rate_hz in Python).")
    for what, unit, given, stated in (
        ("frame rate", "Hz", choices.rate_hz, movie.rate_hz),
        ("pixel size", "mm", choices.pixel_mm, movie.pixel_mm),
    ):
        if given and stated and not math.isclose(given, stated, rel_tol=TOLERANCE):
            warnings.append(f"The file states a {what} of {stated:g} {unit}. The given {given:g} {unit} is used.")
    offered, index, lag_ms = movie.channels, choices.channel or 0, 0.0
    if choices.calcium == INTERLEAVED:
        if len(offered) > 1:
            raise UserError(f"{path}: its {len(offered)} channels are already apart. Leave out --calcium interleaved.")
        offered = [offered[0].alternate(0), offered[0].alternate(1)]
        lag_ms, rate_hz = (1 - 2 * index) * 1000 / rate_hz, rate_hz / 2
    first, calcium = _channel(path, offered, index), None
    if choices.calcium_file or choices.calcium_part:
        layout = replace(choices.layout(), part=choices.calcium_part)
        other = files.enter_context(open_movie(choices.calcium_file or path, layout))
        if len(other.channels) > 1:
            raise UserError(f"{other.path}: it has {len(other.channels)} channels. Give --calcium a movie of one.")
        if other.rate_hz and not math.isclose(other.rate_hz, movie.rate_hz or rate_hz, rel_tol=TOLERANCE):
            raise UserError(f"{other.path}: its rate is {other.rate_hz:g} Hz, unlike the voltage's. Give its twin.")
        calcium = other.channels[0]
        warnings += [f"Calcium: {warning}" for warning in other.warnings]
        if calcium.shape != first.shape:
            raise UserError(
                f"{other.path}: the calcium is {sides_text(calcium.shape)}, but the voltage is "
                f"{sides_text(first.shape)}. Give movies of the same frames and the same view."
            )
    elif isinstance(choices.calcium, int):
        if choices.calcium == index:
            raise UserError(f"Channel {index} cannot be both voltage and calcium. Give --channel for the voltage.")
        calcium = _channel(path, offered, choices.calcium)
    elif choices.calcium == INTERLEAVED:
        calcium = offered[1 - index]
    elif choices.calcium is None and choices.signal != "calcium" and len(offered) == 2:
        calcium = offered[1 - index]
        if choices.channel is None:
            warnings.append("Channel 0 is taken for voltage and channel 1 for calcium. --channel 1 swaps them.")
    elif choices.channel is None and len(offered) > 1:
        warnings.append(f"Only channel 0 of {len(offered)} is mapped. --channel and --calcium choose others.")
    return Channels(movie, first, calcium, rate_hz, lag_ms, warnings)


def _channel(path: Path, offered: list[Frames], index: int) -> Frames:
    if not 0 <= index < len(offered):
        raise UserError(f"{path}: it has no channel {index}. It has {len(offered)}, counted from 0.")
    return offered[index]
