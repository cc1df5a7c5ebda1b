"""One ECG in; triggers, beats, spectra and verdicts out."""

from collections import deque
from dataclasses import replace
from typing import Any

import numpy as np

from cardioloop.ecg.beats import BeatDetector, Detection
from cardioloop.ecg.blanking import Blanker
from cardioloop.ecg.capture import CaptureJudge
from cardioloop.ecg.delineation import AveragedBeat, BeatMeasurer
from cardioloop.ecg.events import Beat, Breath, Rhythm, Spectrum, Trigger
from cardioloop.ecg.filters import HUMAN, samples_in
from cardioloop.ecg.heart_rate import HeartRate
from cardioloop.ecg.history import History
from cardioloop.ecg.leads import LeadChooser
from cardioloop.ecg.quality import QualityMonitor
from cardioloop.ecg.respiration import follow_respiration
from cardioloop.ecg.rhythm import Episodes, RhythmJudge
from cardioloop.ecg.settings import EcgSettings
from cardioloop.ecg.spectral import measure_spectrum
from cardioloop.ecg.statistics import RecentStatistics
from cardioloop.ecg.threshold import Threshold
from cardioloop.ecg.warnings import species_warnings, why_no_beats
from cardioloop.events import Event
from cardioloop.filtering import FilterChain
from cardioloop.species import AUTO
from cardioloop.stream import Floats, Signal

HISTORY_S = 24.0
STEPS_A_SECOND = 4
SETTLING_MS = 2.8
BLANK_SHARE_OF_QRS = 0.1


class EcgAnalyser:
    """The `Analyser` for an ECG.

    Triggers, breaths, beats and captures leave as soon as they are known. Everything else is judged at fixed sample
    counts, a quarter of a second apart, so the cuts between blocks cannot matter.
    """

    def __init__(self, signal: Signal, species: str = AUTO, settings: EcgSettings | None = None) -> None:
        self._settings = settings = settings or EcgSettings()
        self._signal, self._rate_hz = signal, (rate_hz := signal.rate_hz)
        self._detector = BeatDetector(rate_hz, species, settings.beats)
        self._step = int(rate_hz / STEPS_A_SECOND)
        self._leads = LeadChooser(signal, settings.channel)
        self._respiration = follow_respiration(signal, settings.respiration)
        self._chest = np.empty(0)
        """The respiration channel's samples that the lead has yet to catch up with."""
        self._blanker = Blanker()
        self._filters = FilterChain(rate_hz, settings.filters)
        self._raw, self.history = History(int(HISTORY_S * rate_hz)), History(int(HISTORY_S * rate_hz))
        self._quality = QualityMonitor(rate_hz, self._raw)
        self._measurer = BeatMeasurer(rate_hz, self.history, spoilt=self._spoilt)
        self._judge = RhythmJudge(rate_hz, self.history, settings.vf, settings.vf_threshold)
        self._capture = CaptureJudge(rate_hz, self.history)
        self._episodes = Episodes(rate_hz)
        self._heart_rate = HeartRate(rate_hz)
        self._statistics = RecentStatistics()
        self._trigger: Threshold | None = None
        self._lessons = 0
        self._r_peaks: list[int] = []
        self._labels: deque[str] = deque(maxlen=4)
        self.species = self._detector.species
        self._capture.set_species(self.species)
        self._rhythm = Rhythm(0)
        self._spectrum: Spectrum | None = None
        self._statistics_now: dict[str, Any] | None = None
        self._disordered_until = -1
        self._sensed = 0
        self._held: list[tuple[Floats, Floats]] = []
        """The raw and the filtered lead that has been sensed and not yet digested. It lies within one step."""
        self._urgent: list[Event] = []
        self._ready: list[Event] = []
        self._review_due = False

    def note_stimulus(self, sample: int, duration_ms: float = 2.2, electrode: int | None = None) -> None:
        blank_ms = max(duration_ms + SETTLING_MS, BLANK_SHARE_OF_QRS * (self.species or HUMAN).qrs_ms)
        blanked = samples_in(blank_ms, self._rate_hz) + 1  # A pulse falls between two samples.
        self._blanker.note(sample, blanked)
        self._capture.note_stimulus(sample, blanked)
        self._measurer.note_stimulus(sample)

    def adjust(self, settings: EcgSettings) -> None:
        if settings.filters != self._filters.settings:
            self._filters.change(settings.filters)

    def push(self, samples: Floats) -> list[Event]:
        self.sense(samples)
        return self._hand_over()

    def sense(self, samples: Floats) -> list[Event]:
        lead = self._leads.push(samples)
        if self._respiration and self._respiration.channel is not None:
            self._chest = np.concatenate((self._chest, samples[:, self._respiration.channel]))
        return self._sense(lead)

    def digest(self) -> list[Event]:
        return [event for event in self._hand_over() if not isinstance(event, Trigger | Breath)]

    def flush(self) -> list[Event]:
        self._sense(self._leads.flush())
        events = self._hand_over()
        self._measurer.add(self._detector.flush())
        self.species, self._statistics_now = self._detector.species, None
        events += self._capture.due(self._rhythm.vf, self._rhythm.quality, ended=True)
        stretches = self._quality.flush()
        return [*events, *self._accept(self._measurer.flush()), *stretches, *self._episodes.flush(self.history.end)]

    def average_beat(self) -> AveragedBeat | None:
        return self._measurer.average()

    def readings(self) -> dict[str, Any]:
        now, rhythm, spectrum = self.history.end, self._rhythm, self._spectrum
        if self._statistics_now is None:
            self._statistics_now = self._statistics.readings(self.species) | self._statistics.latest_qt(self.species)
        beating = self._heart_rate.beating(now, self.species) and rhythm.rhythm != "asystole"
        return {
            "heart_rate_bpm": self._heart_rate_bpm(),
            "df_hz": rhythm.df_hz,
            "df_regularity": spectrum and spectrum.regularity,
            "df_harmonic": spectrum and spectrum.harmonic,
            "vf": rhythm.vf,
            "rhythm": rhythm.rhythm,
            "paced": beating and self._labels.count("paced") > len(self._labels) / 2,
            "capture": self._capture.majority(),
            "quality": rhythm.quality,
            "species": self.species and self.species.name,
            "channel": None if self._leads.index is None else self._signal.names[self._leads.index],
            "mains_hz": self._filters.mains_hz,
            "why_no_beats": None if beating or rhythm.vf else why_no_beats(rhythm.quality, now / self._rate_hz),
            "warnings": species_warnings(self.species, self._detector.likelier_species, self._rate_hz),
            **self._statistics_now,
            **({} if beating and not rhythm.vf else {"qt_ms": None, "qtc_ms": None}),
            **({"respiration_rate_bpm": self._respiration.rate_bpm} if self._respiration else {}),
        }

    def _sense(self, lead: Floats) -> list[Event]:
        raw = self._blanker.push(np.array(lead, dtype=np.float64))
        found: list[Event] = []
        while len(raw):
            room = self._step - self._sensed % self._step
            part, raw = raw[:room], raw[room:]
            self._sensed += len(part)
            self._held.append((part, filtered := self._filters.push(part)))
            urgent: list[Event] = [
                *self._breaths(part),
                *map(Trigger, self._trigger.push(filtered) if self._trigger else ()),
            ]
            if urgent:
                urgent.sort(key=lambda event: event.sample)
                found += urgent
                self._urgent += urgent
            if len(part) == room:
                self._end_step()
        return found

    def _end_step(self) -> None:
        """The trigger learns now. The review can wait for the next digest, unless the breaths depend on it."""
        self._digest()
        self._teach_trigger()
        self._quality.notched = self._filters.mains_hz is not None
        self._review_due = True
        if self._respiration:
            self._digest()

    def _hand_over(self) -> list[Event]:
        self._digest()
        events, self._ready = self._ready, []
        return events

    def _digest(self) -> None:
        if self._review_due:
            self._review_due = False
            self._ready += self._review()
        if not self._held:
            return
        raw, lead = self._held[0] if len(self._held) == 1 else map(np.concatenate, zip(*self._held, strict=True))
        self._held = []
        while len(raw):
            room = int(min(len(raw), max(self._capture.next_due - self.history.end, 1)))
            self._raw.append(raw[:room])
            self._ready += self._follow(lead[:room])
            self._ready += self._capture.due(self._rhythm.vf, self._rhythm.quality)
            raw, lead = raw[room:], lead[room:]

    def _breaths(self, raw: Floats) -> list[Breath]:
        if not self._respiration:
            return []
        if self._respiration.channel is not None:
            raw, self._chest = self._chest[: len(raw)], self._chest[len(raw) :]
        return self._respiration.push(raw)

    def _follow(self, lead: Floats) -> list[Event]:
        """Triggers, breaths and beats, in the order in which they would come if the samples came one by one."""
        first = self.history.end
        detections = self._detector.push(lead)
        self._r_peaks += [detection.sample for detection in detections]
        events: list[Event] = []
        while self._urgent and self._urgent[0].sample < first + len(lead):
            event = self._urgent.pop(0)
            events += self._advance(lead[self.history.end - first : event.sample + 1 - first], detections)
            events.append(event)
        return events + self._advance(lead[self.history.end - first :], detections)

    def _advance(self, lead: Floats, detections: list[Detection]) -> list[Beat]:
        self.history.append(lead)
        while detections and detections[0].confirmed <= self.history.end:
            self._measurer.add([detections.pop(0)])
        return self._accept(self._measurer.due())

    def _spoilt(self, sample: int, rr_ms: float | None) -> bool:
        since = sample - round((rr_ms or 0) * self._rate_hz / 1000)
        return self._rhythm.vf or since <= self._disordered_until or self._quality.bad_between(since, sample)

    def _accept(self, measured: list[Beat]) -> list[Beat]:
        beats = []
        for beat in measured:
            spoilt = self._spoilt(beat.sample, beat.rr_ms)
            beats.append(self._capture.label(replace(beat, usable=False) if spoilt else beat))
            self._heart_rate.add(replace(beat, label=beats[-1].label), self.species)
            self._labels.append(beats[-1].label)
        if beats:
            self._judge.add(beats)
            self._statistics.add(beats)
        return beats

    def _teach_trigger(self) -> None:
        detector = self._detector
        self.species = detector.species
        self._capture.set_species(self.species)
        if detector.learning:
            self._trigger = None
        elif detector.lessons != self._lessons and self.species:
            self._lessons, self._trigger = detector.lessons, Threshold(self._rate_hz, self.species, self.history)
        if self._trigger and self._r_peaks:
            self._trigger.calibrate(self._r_peaks)
        self._r_peaks = []

    def _review(self) -> list[Event]:
        now, before = self.history.end, self._rhythm
        quality = self._quality.judge(self.species)
        verdict = self._judge.judge(self.species, quality)
        events: list[Event] = [*self._quality.stretches(), *self._episodes.add(now, verdict, self._judge.onset)]
        if verdict in ("vf", "asystole"):
            self._disordered_until = max(self._disordered_until, self._judge.onset)
        if verdict in ("vf", "asystole") or quality == "gap":
            self._heart_rate.forget()
        self._rhythm = Rhythm(now - 1, None, verdict == "vf", verdict, quality)
        if self._respiration:
            self._respiration.note_heart(self.species, self._heart_rate_bpm())
        if on_the_second := now % (self._step * STEPS_A_SECOND) == 0:
            self._spectrum = measure_spectrum(self.history, self._rate_hz, self._heart_rate_bpm(), self._settings.df)
            self._statistics_now = None
            events += [self._spectrum] if self._spectrum else []
        if quality == "gap":
            self._spectrum = None
        if self._spectrum:
            self._rhythm = replace(self._rhythm, df_hz=self._spectrum.df_hz)
        return [*events, self._rhythm] if on_the_second or verdict != before.rhythm else events

    def _heart_rate_bpm(self) -> float | None:
        if self._rhythm.rhythm in ("vf", "noise"):
            return None
        return self._heart_rate.bpm(self.history.end, self.species)
