"""R peaks from one lead of any species, as the samples arrive."""

from cardioloop.ecg.beats.detector import DEFAULT_METHOD, METHODS, BeatDetector, Detection

__all__ = ["DEFAULT_METHOD", "METHODS", "BeatDetector", "Detection"]
