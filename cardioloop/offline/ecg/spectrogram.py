"""A spectrogram of fixed size, however long the file."""

import numpy as np

from cardioloop.ecg.events import Spectrum
from cardioloop.stream import Floats

MOST_COLUMNS = 400
STEP_HZ = 0.25
TOP_HZ = 100.0


class Spectrogram:
    """The mean of the spectra that fall in each column."""

    def __init__(self, length: int, rate_hz: float) -> None:
        self._length = max(length, 1)
        columns = int(np.clip(length / rate_hz, 1, MOST_COLUMNS))
        self._hz = np.arange(0, TOP_HZ, STEP_HZ)
        self._power = np.zeros((columns, len(self._hz)))

    def add(self, spectrum: Spectrum) -> None:
        if spectrum.power_db:
            power = 10 ** (np.array(spectrum.power_db) / 10)
            # A spectrum looks back from its sample, so it belongs to the column that ends there.
            column = min(max(spectrum.sample * len(self._power) // self._length, 0), len(self._power) - 1)
            self._power[column] += np.interp(self._hz, spectrum.step_hz * np.arange(len(power)), power, right=0)

    def image(self) -> tuple[Floats, float] | None:
        """Frequencies × columns in dB below each column's peak, NaN where there is no spectrum, and the top in Hz."""
        if not len(filled := np.flatnonzero(self._power.any(axis=0))):
            return None
        power = self._power[:, : filled[-1] + 1].T
        power = np.where(power > 0, power, np.nan)
        return 10 * np.log10(power / np.fmax.reduce(power, axis=0)), float(self._hz[filled[-1]])
