"""Movies of every format, behind one loader. See docs/optical.md."""

from cardioloop.files.movies.loader import open_movie
from cardioloop.files.movies.masks import read_mask
from cardioloop.files.movies.movie import Frames, Layout, Movie

__all__ = ["Frames", "Layout", "Movie", "open_movie", "read_mask"]
