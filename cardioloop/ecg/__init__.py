"""Beats, the causal trigger, heart rate, dominant frequency and fibrillation, from an ECG as it arrives."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from cardioloop.ecg.events import Beat, Rhythm, Trigger
from cardioloop.ecg.settings import EcgSettings

if TYPE_CHECKING:
    from cardioloop.ecg.analyser import EcgAnalyser
    from cardioloop.ecg.detector import BeatDetector

__all__ = ["Beat", "BeatDetector", "EcgAnalyser", "EcgSettings", "Rhythm", "Trigger"]

# These bring numba and scipy, which a service that only reads settings or events must not pay for.
_LAZY = {"BeatDetector": "detector", "EcgAnalyser": "analyser"}


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_LAZY[name]}"), name)
