"""Protocols at work. Each function checks what it can, and gives the steps that carry its protocol out."""

from collections.abc import Callable
from typing import Any

from cardioloop.pacing.programs import inducing, searching, sensing, steady
from cardioloop.pacing.run import Run, Steps

PROGRAMS: dict[str, Callable[[Any, Run], Steps[None]]] = {
    "fixed": steady.fixed,
    "overdrive": steady.overdrive,
    "burst": steady.burst,
    "demand": sensing.demand,
    "r-sync": sensing.synchronised,
    "ramp": inducing.ramp,
    "induction": inducing.induction,
    "s1s2": searching.extra_stimulus,
    "restitution": searching.restitution,
    "threshold": searching.threshold,
}
