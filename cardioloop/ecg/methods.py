"""What a method of each kind must do, and the methods by name. A new one is a file, a line here and a setting."""

from collections.abc import Callable, Sequence
from typing import Protocol

from cardioloop.ecg.hilbert import Hilbert
from cardioloop.ecg.history import History
from cardioloop.ecg.pan_tompkins import PanTompkins
from cardioloop.ecg.spectrum import Spectrum
from cardioloop.ecg.threshold import Threshold
from cardioloop.species import Species
from cardioloop.stream import Floats


class BeatMethod(Protocol):
    """Built from the sample rate, the species, and a few seconds with beats to learn from."""

    def restart(self, sample: int) -> None:
        """Begin an unbroken run at this sample, keeping what was learnt."""

    def push(self, samples: Floats) -> list[int]:
        """The rough middle of each newly confirmed QRS."""

    def flush(self) -> list[int]:
        """The complexes still held back at the end of a run."""


class TriggerMethod(Protocol):
    """Built from the sample rate, the species, and the signal so far."""

    def push(self, samples: Floats) -> list[int]:
        """The samples of this block at which it fired. A gap is NaN."""

    def calibrate(self, r_peaks: Sequence[int]) -> None:
        """Learn from confirmed beats, which lie in the past."""


class VfMethod(Protocol):
    """Built from the sample rate, the species, and a threshold."""

    window: int
    """The fewest samples that it can judge."""

    def fibrillating(self, samples: Floats, spectrum: Spectrum) -> bool:
        """The verdict on the end of an unbroken run."""


BEAT_METHODS: dict[str, Callable[[float, Species, Floats], BeatMethod]] = {"pan-tompkins": PanTompkins}
TRIGGER_METHODS: dict[str, Callable[[float, Species, History], TriggerMethod]] = {"threshold": Threshold}
VF_METHODS: dict[str, Callable[[float, Species, float], VfMethod]] = {"hilbert": Hilbert}
