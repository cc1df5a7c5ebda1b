"""From a movie to its maps."""

from collections.abc import Iterator

from cardioloop.optical.frames import Frames
from cardioloop.optical.results import Floats, Mask, OpticalMaps
from cardioloop.optical.settings import OpticalSettings


def map_movie(
    frames: Frames,
    rate_hz: float,
    settings: OpticalSettings | None = None,
    second: Frames | None = None,
    mask: Mask | None = None,
) -> OpticalMaps:
    raise NotImplementedError


def conditioned_frames(frames: Frames, maps: OpticalMaps, step: int = 1) -> Iterator[Floats]:
    raise NotImplementedError


def phase_frames(frames: Frames, maps: OpticalMaps, step: int = 1) -> Iterator[Floats]:
    raise NotImplementedError
