"""One lead in; triggers, beats and a verdict on the rhythm out."""

from collections import deque
from typing import Any

import numpy as np

from cardioloop.ecg.detector import STEPS_A_SECOND, SURVEY_S, BeatDetector
from cardioloop.ecg.events import Beat, Rhythm, Trigger
from cardioloop.ecg.filters import HUMAN, samples_in, speed
from cardioloop.ecg.methods import TRIGGER_METHODS, VF_METHODS, TriggerMethod
from cardioloop.ecg.settings import EcgSettings
from cardioloop.ecg.spectrum import MAINS_WIDTH_HZ, welch_spectrum
from cardioloop.errors import UserError
from cardioloop.events import Event
from cardioloop.species import AUTO
from cardioloop.stream import Channel, Floats, Signal, find_channel

BLANK_MS = 5.0
BLANK_SHARE_OF_QRS = 0.1
RR_IN_RATE = 8
DF_WINDOW_S = 4.0
ASYSTOLE_S = 4.0
# A filter needs this long to settle, ahead of the window that is judged.
SETTLE_S = 1.0


class EcgAnalyser:
    """The `Analyser` for an ECG."""

    def __init__(self, signal: Signal, species: str = AUTO, settings: EcgSettings | None = None) -> None:
        self._settings = settings or EcgSettings()
        self._channel = find_channel(signal.names, self._settings.channel)
        self._rate_hz = signal.rate_hz
        self._detector = BeatDetector(signal.rate_hz, species, self._settings.beats)
        self._history = self._detector.history
        self._trigger: TriggerMethod | None = None
        self._lessons = 0
        self._stimuli: list[int] = []
        self._rr_ms: deque[float] = deque(maxlen=RR_IN_RATE)
        self._last_beat: int | None = None
        self._rhythm = Rhythm(0)
        self._vf_seen = 0
        self._why_no_beats = "There are too few samples to find beats yet."

    def adjust(self, settings: EcgSettings) -> None:
        self._settings = settings

    def note_stimulus(self, sample: int) -> None:
        self._stimuli.append(sample)

    def push(self, samples: Floats) -> list[Event]:
        if samples.ndim != 2 or samples.shape[1] <= self._channel:
            raise UserError(f"Push samples × channels, not the shape {samples.shape}.")
        lead = np.array(samples[:, self._channel], dtype=np.float64)
        events: list[Event] = []
        step = self._detector.step
        while len(lead):
            room = step - self._history.end % step
            part, lead = lead[:room], lead[room:]
            if self._stimuli:
                self._blank_artefacts(part)
            if self._trigger:
                events += map(Trigger, self._trigger.push(part))
            beats = self._detector.push(part)
            if len(part) == room:
                events += self._follow(beats)
                if self._history.end % (step * STEPS_A_SECOND) == 0:
                    self._rhythm = self._judge_rhythm()
                    events.append(self._rhythm)
        return events

    def flush(self) -> list[Event]:
        return [*self._follow(self._detector.flush())]

    def readings(self) -> dict[str, Any]:
        species = self._detector.species
        return {
            "heart_rate_bpm": self._heart_rate_bpm(),
            "df_hz": self._rhythm.df_hz if self._rhythm.sample >= self._detector.run_start else None,
            "vf": self._rhythm.vf,
            "rhythm": self._rhythm.rhythm,
            "species": species.name if species else None,
            "warnings": self._warnings(),
        }

    def _blank_artefacts(self, lead: Floats) -> None:
        """Hold the sample before each pulse. The hold covers up to a sample more, as a pulse falls between two."""
        first = self._history.end
        blank_ms = max(BLANK_MS, BLANK_SHARE_OF_QRS * (self._detector.species or HUMAN).qrs_ms)
        blank = samples_in(blank_ms, self._rate_hz) + 1
        for stimulus in sorted(self._stimuli):
            start, end = max(0, stimulus - first), min(len(lead), stimulus + blank - first)
            if start < end:
                before = lead[start - 1 : start] if start else self._history.between(first - 1, first)
                span = lead[start:end]
                span[np.logical_and.accumulate(np.isfinite(span))] = before[0] if len(before) else np.nan
        self._stimuli = [stimulus for stimulus in self._stimuli if stimulus + blank > first + len(lead)]

    def _follow(self, beats: list[Beat]) -> list[Beat]:
        """Keep the trigger and the heart rate in step with the detector."""
        detector = self._detector
        if detector.learning:
            self._trigger = None
        elif detector.lessons != self._lessons and detector.species:
            self._lessons = detector.lessons
            self._trigger = TRIGGER_METHODS[self._settings.trigger](self._rate_hz, detector.species, self._history)
            if not beats and self._last_beat is not None and self._beating():
                self._trigger.calibrate([self._last_beat])
        if beats and self._trigger:
            self._trigger.calibrate([beat.sample for beat in beats])
        for beat in beats:
            if beat.rr_ms is None or beat.rr_ms > self._longest_rr_ms() or self._rhythm.vf:
                self._rr_ms.clear()
            else:
                self._rr_ms.append(beat.rr_ms)
            self._last_beat = beat.sample
        return beats

    def _longest_rr_ms(self) -> float:
        """A longer interval is a stop, not a slow beat."""
        if not self._rr_ms:
            return 1000 * ASYSTOLE_S
        return max(3 * sum(self._rr_ms) / len(self._rr_ms), 2000 / speed(self._detector.species or HUMAN))

    def _beating(self) -> bool:
        if self._last_beat is None or self._last_beat < self._detector.run_start:
            return False
        confirming_ms = 200 + 600 / speed(self._detector.species or HUMAN)
        return 1000 * (self._history.end - self._last_beat) / self._rate_hz < self._longest_rr_ms() + confirming_ms

    def _heart_rate_bpm(self) -> float | None:
        if self._rhythm.vf or len(self._rr_ms) < 2 or not self._beating():
            return None
        return 60_000 * len(self._rr_ms) / sum(self._rr_ms)

    def _unbroken(self, count: int) -> Floats:
        return self._history.between(max(self._detector.run_start, self._history.end - count), self._history.end)

    def _judge_rhythm(self) -> Rhythm:
        now, species = self._history.end, self._detector.species
        window = self._unbroken(int(DF_WINDOW_S * self._rate_hz))
        spectrum = welch_spectrum(window, self._rate_hz)
        vf = False
        if species:
            method = VF_METHODS[self._settings.vf](self._rate_hz, species, self._settings.vf_threshold)
            settle = int(SETTLE_S * self._rate_hz)
            samples = self._unbroken(method.window + settle)
            if spectrum and len(samples) >= method.window:
                vf = method.fibrillating(samples, spectrum)
                self._vf_seen = now
            else:
                # A few lost samples must not silence the alarm while the window fills again.
                vf = self._rhythm.vf and len(samples) > 0 and now - self._vf_seen <= method.window + 3 * settle
        quiet_s = (now - max(self._last_beat or 0, self._detector.run_start)) / self._rate_hz
        if vf:
            rhythm = "vf"
            self._rr_ms.clear()
        elif self._beating():
            rhythm = "unknown" if self._heart_rate_bpm() is None or (spectrum and spectrum.one_wave()) else "sinus"
        else:
            learning = self._last_beat is None
            rhythm = "asystole" if quiet_s >= (SURVEY_S + 1 if learning else ASYSTOLE_S) else "unknown"
        if not self._beating():
            self._why_no_beats = self._explain(window)
        df_hz = spectrum.df_hz if spectrum and rhythm != "asystole" else None
        return Rhythm(now - 1, df_hz, vf, rhythm)

    def _explain(self, window: Floats) -> str:
        if not len(window):
            return "There are no beats because samples are missing."
        if not np.ptp(window):
            return "There are no beats because the signal is flat. Check the electrodes and the channel."
        spectrum = welch_spectrum(window, self._rate_hz)
        if spectrum is None:
            return "There are too few unbroken samples to find beats yet."
        if spectrum.band(MAINS_WIDTH_HZ, self._rate_hz) < 0.1 * np.var(window) and self._rough(window):
            return "There are no beats, only mains hum. Check the electrodes and the ground."
        return "No beats stand out from the noise. The heart may have stopped, or an electrode may be off."

    def _rough(self, window: Floats) -> bool:
        """Whether the signal swings at 20 Hz or more, as hum does and wander does not."""
        return bool(np.std(np.diff(window)) > 2 * np.sin(np.pi * 20 / self._rate_hz) * np.std(window))

    def _warnings(self) -> list[str]:
        warnings = []
        if not (self._beating() or self._rhythm.vf):
            warnings.append(self._why_no_beats)
        species, likelier = self._detector.species, self._detector.likelier_species
        if species and likelier:
            warnings.append(
                f"The species is set to {species.name}, but the beats look like a {likelier.name}'s. "
                "Check the species and the sample rate, or use auto."
            )
        if species and self._rate_hz * species.qrs_ms < 4000:
            warnings.append(
                f"{self._rate_hz:.0f} samples a second are too few for a {species.name}'s QRS. "
                f"Use {4000 / species.qrs_ms:.0f} or more."
            )
        return warnings


def warm(settings: EcgSettings) -> None:
    """Reach every kernel, by analysing a train of bumps."""
    rate_hz = 250.0
    bumps = np.exp(-(((np.arange(int(10 * rate_hz)) % 200 - 100) / 3) ** 2))
    analyser = EcgAnalyser(Signal(rate_hz, (Channel("ecg"),)), "human", settings.model_copy(update={"channel": 0}))
    analyser.push(bumps[:, None])
    analyser.flush()
