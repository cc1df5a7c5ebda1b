"""A simulated heart that answers pacing pulses. NumPy only, and no I/O."""

from cardioloop.virtual.heart import VirtualHeart
from cardioloop.virtual.settings import HeartChange, HeartSettings, Rhythm
from cardioloop.virtual.truth import TrueBeat, TrueBreath, TrueCapture, TrueRhythm

__all__ = [
    "HeartChange",
    "HeartSettings",
    "Rhythm",
    "TrueBeat",
    "TrueBreath",
    "TrueCapture",
    "TrueRhythm",
    "VirtualHeart",
]
