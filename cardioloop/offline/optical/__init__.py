"""`cardioloop optical`: from a movie's file to its maps, tables, movies and report."""

from cardioloop.offline.optical.choices import OpticalChoices
from cardioloop.offline.optical.mapping import MappedMovie, map_optical

__all__ = ["MappedMovie", "OpticalChoices", "map_optical"]
