"""The waves of each beat, its label, and the averaged beat."""

from cardioloop.ecg.delineation.average import AveragedBeat
from cardioloop.ecg.delineation.measurer import BeatMeasurer

__all__ = ["AveragedBeat", "BeatMeasurer"]
