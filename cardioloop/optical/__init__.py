"""Maps of a heart from a movie of voltage or calcium fluorescence."""

from cardioloop.optical.frames import Frames
from cardioloop.optical.mapping import conditioned_frames, map_movie, phase_frames
from cardioloop.optical.results import Beats, Conditioning, OpticalMaps, Singularity, Traces
from cardioloop.optical.settings import OpticalSettings

__all__ = [
    "Beats",
    "Conditioning",
    "Frames",
    "OpticalMaps",
    "OpticalSettings",
    "Singularity",
    "Traces",
    "conditioned_frames",
    "map_movie",
    "phase_frames",
]
