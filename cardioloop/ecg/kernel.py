"""Per-sample loops, compiled once and cached on disk."""

from collections.abc import Callable
from typing import TypeVar, cast

from numba import njit

Loop = TypeVar("Loop", bound=Callable[..., object])


def kernel(loop: Loop) -> Loop:
    """`njit`, keeping the function's type for its callers."""
    return cast(Loop, njit(cache=True)(loop))
