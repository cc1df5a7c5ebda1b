"""The dominant frequency (DF), its regularity and the spectrogram. See docs/methods/spectrum.md."""

from cardioloop.ecg.spectral.measure import METHODS, measure_spectrum

__all__ = ["METHODS", "measure_spectrum"]
