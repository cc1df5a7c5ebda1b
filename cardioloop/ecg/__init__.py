"""Beats, waves, rhythm, spectrum and variability, from an ECG of any species as it arrives."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from cardioloop.ecg.events import Beat, Rhythm, Trigger
from cardioloop.ecg.settings import EcgSettings

if TYPE_CHECKING:
    from cardioloop.ecg.analyser import EcgAnalyser
    from cardioloop.ecg.beats import BeatDetector

__all__ = ["Beat", "BeatDetector", "EcgAnalyser", "EcgSettings", "Rhythm", "Trigger"]

# These bring numba and scipy, which a service that only reads settings or events must not pay for.
_LAZY = {"BeatDetector": "beats", "EcgAnalyser": "analyser"}


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_LAZY[name]}"), name)
