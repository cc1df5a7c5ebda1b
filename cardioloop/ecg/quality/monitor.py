"""A verdict on each quarter second, and the bad stretches that they add up to."""

from collections import deque
from dataclasses import dataclass

from cardioloop.ecg.events import BadStretch
from cardioloop.ecg.filters import HUMAN, speed, unbroken_runs
from cardioloop.ecg.history import History
from cardioloop.ecg.quality.holds import Holds
from cardioloop.ecg.quality.interference import Interference
from cardioloop.species import Species

EXPLANATIONS = {
    "good": "The signal is good.",
    "gap": "Samples are missing. Check the cable and the source.",
    "lead-off": "The signal is stuck at the amplifier's limit, so an electrode is probably off. Attach it again.",
    "flat": "The signal is flat. Check the electrodes, the amplifier and the channel.",
    "clipped": "The waves are cut off at the amplifier's limit. Lower the gain or remove the offset.",
    "hum": "Mains hum is as large as the ECG. Check the electrodes and the ground, and move mains cables away.",
    "noise": "Noise or movement hides the ECG. Check the electrodes, and keep the subject and the cables still.",
}
"""The cause and cure of each verdict. Where two faults meet, the earlier one here is the verdict."""

FEWEST_SAMPLES = 12
SHORTEST_S = 0.1
INTERFERENCE_JOIN_S = 0.5
# Clipping comes once a beat, so it is joined across a slow human cycle.
CLIP_JOIN_S = 1.5
STRETCHES_KEPT = 4096


@dataclass(slots=True)
class _Stretch:
    quality: str
    first: int
    end: int


class QualityMonitor:
    """Watches one raw lead."""

    def __init__(self, rate_hz: float, raw_history: History) -> None:
        self.notched = False
        """Whether a notch takes the hum out before anything is measured, so that it spoils nothing."""
        self._rate_hz = rate_hz
        self._history = raw_history
        self._holds = Holds(rate_hz, raw_history)
        self._interference = Interference(rate_hz)
        self._judged = 0
        self._species: Species | None = None
        self._verdict = "good"
        self._hum_edge = False
        self._open: dict[str, _Stretch] = {}
        self._closed: deque[_Stretch] = deque(maxlen=STRETCHES_KEPT)
        self._unreported: list[BadStretch] = []

    def judge(self, species: Species | None) -> str:
        """The quality of the samples since the last call, which should be about 0.25 s ago."""
        first, end = max(self._judged, self._history.oldest), self._history.end
        if first == end:
            return self._verdict
        self._judged, self._species = end, species
        faults = self._find_faults(first, end)
        for quality, since, until in faults:
            self._mark(quality, since, until)
        for stretch in list(self._open.values()):
            if end - stretch.end > self._join(stretch.quality):
                self._close(stretch)
        found = {quality for quality, _, _ in faults} | (self._open.keys() & {"clipped"})
        self._verdict = next(quality for quality in EXPLANATIONS if quality in found) if found else "good"
        return self._verdict

    def bad_between(self, first: int, end: int) -> bool:
        """Whether a stretch found so far, ended or not, holds any sample from `first` up to `end`."""
        for stretch in self._open.values():
            if stretch.first < end and first < stretch.end:
                return True
        latest_close = (CLIP_JOIN_S + 1) * self._rate_hz
        for stretch in reversed(self._closed):
            if stretch.end + latest_close < first:
                break
            if stretch.first < end and first < stretch.end:
                return True
        return False

    def stretches(self) -> list[BadStretch]:
        """Those that ended since the last call."""
        ended, self._unreported = self._unreported, []
        return ended

    def flush(self) -> list[BadStretch]:
        """Judge the last samples, end every stretch, and give those not yet given."""
        self.judge(self._species)
        for stretch in list(self._open.values()):
            self._close(stretch)
        return self.stretches()

    def _find_faults(self, first: int, end: int) -> list[tuple[str, int, int]]:
        samples = self._history.between(first, end)
        faults = self._holds.find(first, end, self._species)
        stuck = any(quality != "clipped" for quality, _, _ in faults)
        for start, stop, present in unbroken_runs(samples):
            if not present:
                faults.append(("gap", first + start, first + stop))
            elif not stuck and stop - start >= max(FEWEST_SAMPLES, SHORTEST_S * self._rate_hz):
                quality = self._interference.judge(samples[start:stop], self._species, self.notched)
                # Hum that fills only part of a step fits no sine, so its edges look like noise.
                if quality == "noise" and self._verdict == "hum" and not self._hum_edge:
                    quality, self._hum_edge = "hum", True
                else:
                    self._hum_edge = False
                if quality != "good":
                    faults.append((quality, first + start, first + stop))
        return faults

    def _join(self, quality: str) -> float:
        """Faults of one kind that are no more than this many samples apart are one stretch."""
        if quality == "clipped":
            return self._rate_hz * CLIP_JOIN_S / speed(self._species or HUMAN)
        return self._rate_hz * INTERFERENCE_JOIN_S if quality in ("hum", "noise") else 0

    def _mark(self, quality: str, first: int, end: int) -> None:
        if quality in ("flat", "lead-off"):
            self._yield_to_hold(first)
        noise = self._open.get("noise")
        if quality == "hum" and noise and first - noise.first <= INTERFERENCE_JOIN_S * self._rate_hz:
            first = self._open.pop("noise").first
        stretch = self._open.get(quality)
        if stretch and first - stretch.end > self._join(quality):
            self._close(stretch)
        self._open.setdefault(quality, _Stretch(quality, first, end)).end = end

    def _yield_to_hold(self, first: int) -> None:
        """The jump to a held value looks like noise until the hold is recognised."""
        if noise := self._open.get("noise"):
            noise.end = min(noise.end, first)
            if noise.end - noise.first < INTERFERENCE_JOIN_S / 2 * self._rate_hz:
                del self._open["noise"]

    def _close(self, stretch: _Stretch) -> None:
        del self._open[stretch.quality]
        self._closed.append(stretch)
        self._unreported.append(
            BadStretch(stretch.first, stretch.quality, (stretch.end - stretch.first) / self._rate_hz)
        )
