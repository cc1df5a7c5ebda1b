"""Channels of action potentials in; their measures, and one channel's beats, triggers and captures, out."""

import math
from typing import Any

import numpy as np

from cardioloop.action_potentials.capture import CaptureJudge, Pulses
from cardioloop.action_potentials.fibrillation import WINDOW_MS, FibrillationJudge
from cardioloop.action_potentials.settings import MapSettings
from cardioloop.action_potentials.site import Site
from cardioloop.action_potentials.trigger import UpstrokeTrigger
from cardioloop.ecg.events import Beat, Rhythm, Spectrum, Trigger
from cardioloop.ecg.heart_rate import HeartRate
from cardioloop.ecg.spectral import measure_spectrum
from cardioloop.errors import UserError
from cardioloop.events import Event
from cardioloop.filtering import FilterChain
from cardioloop.species import AUTO, find_species
from cardioloop.stream import Floats, Signal, millivolts_per

STEPS_A_SECOND = 10
FIRST_SURVEY_STEPS = 20
LOWEST_RATE_HZ, ADVISED_RATE_HZ = 100, 500
FIRST_BEAT_S = 0.7
SHORTEST_S = 0.06


class MapAnalyser:
    """The `Analyser` for action potentials.

    Triggers leave at once. Everything else is judged at fixed sample counts, a tenth of a second apart, so the cuts
    between blocks cannot matter. A beat's measures leave once the next beat has begun.
    """

    def __init__(self, signal: Signal, species: str = AUTO, settings: MapSettings | None = None) -> None:
        settings = settings or MapSettings()
        self._signal, self._rate_hz, self.species = signal, (rate_hz := signal.rate_hz), find_species(species)
        if rate_hz < LOWEST_RATE_HZ:
            raise UserError(
                f"{rate_hz:g} samples a second cannot show an upstroke. Record at {ADVISED_RATE_HZ} or more."
            )
        self.channel, self.channels = settings.chosen_in(signal)
        self._to_mv = np.array([millivolts_per(signal.channels[index].unit) or 1.0 for index in self.channels])
        self._filters = FilterChain(rate_hz, settings.filters)
        self._pulses = Pulses(rate_hz)
        self._sites = {index: Site(rate_hz, index, settings, self._pulses) for index in self.channels}
        self._main = self._sites[self.channel]
        self._trigger = UpstrokeTrigger(rate_hz)
        self._capture = CaptureJudge(rate_hz, self._pulses)
        self._heart_rate = HeartRate(rate_hz)
        self._fibrillation = FibrillationJudge(self.species)
        self._rhythm = Rhythm(0)
        self._step = round(rate_hz / STEPS_A_SECOND)
        self._spectrum: Spectrum | None = None
        self._last_gap = -1
        self._paced = False

    def note_stimulus(self, sample: int, duration_ms: float = 2.2, electrode: int | None = None) -> None:
        self._trigger.blanker.note(sample, self._pulses.note(sample, duration_ms))
        self._capture.note_stimulus(sample)

    def adjust(self, settings: MapSettings) -> None:
        if settings.filters != self._filters.settings:
            self._filters.change(settings.filters)

    def push(self, samples: Floats) -> list[Event]:
        if samples.ndim != 2 or samples.shape[1] <= max(self.channels):
            raise UserError(f"Push samples × channels, not the shape {samples.shape}.")
        events: list[Event] = []
        while len(samples):
            first = self._main.history.end
            room = self._step - first % self._step
            part, samples = samples[:room, self.channels] * self._to_mv, samples[room:]
            part = self._filters.push(np.where(np.isfinite(part), part, np.nan))
            for site, column in zip(self._sites.values(), part.T, strict=True):
                site.history.append(column)
            lead = part[:, self.channels.index(self.channel)]
            if (missing := np.isnan(lead)).any():
                self._last_gap = first + int(np.flatnonzero(missing)[-1])
            events += map(Trigger, self._trigger.push(lead, first, self._main.found))
            if len(part) == room:
                events += self._review()
        return events

    def flush(self) -> list[Event]:
        events = [event for site in self._sites.values() for event in site.survey()] + self._scan(ended=True)
        events += self._capture.due(self._main.history.end, self._last_gap)
        return [*events, *self._capture.due(math.inf, self._main.history.end)]

    def readings(self) -> dict[str, Any]:
        now, names = self._main.history.end, self._signal.names
        beating = self._heart_rate.beating(now, self.species)
        latest = {index: beat for index, site in self._sites.items() if (beat := site.series.latest)}
        measurable = beating and self.channel in latest and not self._rhythm.vf
        return {
            "heart_rate_bpm": None if self._rhythm.vf else self._heart_rate.bpm(now, self.species),
            "df_hz": self._spectrum and self._spectrum.df_hz,
            "vf": self._rhythm.vf,
            "rhythm": self._rhythm.rhythm,
            "paced": beating and self._paced,
            "capture": self._capture.majority(now),
            "species": self.species and self.species.name,
            "channel": names[self.channel],
            "mains_hz": self._filters.mains_hz,
            "why_no_beats": None if beating else self._why_no_beats(),
            "warnings": self._warnings(),
            "apd90_ms": latest[self.channel].apd90_ms if measurable else None,
            "action_potentials": {names[index]: beat.as_dict() for index, beat in latest.items()},
        }

    def _review(self) -> list[Event]:
        history = self._main.history
        steps, events = history.end // self._step, list[Event]()
        on_the_second = steps % STEPS_A_SECOND == 0
        for site in self._sites.values() if steps >= FIRST_SURVEY_STEPS else ():
            # Until there are beats, look often: the first may be the answer to a pulse that awaits its verdict.
            if on_the_second or (site is self._main and not site.found and steps % 2 == 0):
                events += site.survey()
        events += self._scan()
        if self._main.found:
            events += self._capture.due(self._main.scanned, self._last_gap)
        elif steps >= FIRST_SURVEY_STEPS:  # A first beat is recognised only once it has begun to repolarise.
            events += self._capture.due(history.end - FIRST_BEAT_S * self._rate_hz, self._last_gap)
        if on_the_second:
            self._pulses.forget(history.oldest)
            self._spectrum = measure_spectrum(history, self._rate_hz, self._heart_rate.bpm(history.end, self.species))
            events += [self._spectrum] if self._spectrum else []
            events.append(self._judge_rhythm())
        return events

    def _judge_rhythm(self) -> Rhythm:
        """One site cannot show where a beat came from, so no rhythm but VF is named."""
        if self._main.found:
            self._fibrillation.review(self._main.latest(WINDOW_MS, self._main.found.sign))
        end, vf = self._main.history.end, self._fibrillation.vf
        self._capture.vf = vf
        df_hz = self._spectrum.df_hz if self._spectrum else None
        quality = "gap" if self._last_gap >= max(end - self._rate_hz, 0) else "good"
        self._rhythm = Rhythm(end - 1, df_hz, vf, "vf" if vf else "unknown", quality)
        return self._rhythm

    def _scan(self, ended: bool = False) -> list[Event]:
        events: list[Event] = []
        for site in self._sites.values():
            onsets, measured = site.scan(ended)
            events += measured
            for upstroke, cycle_ms, _ in onsets if site is self._main else ():
                unannounced = upstroke.after_artefact and self._pulses.before(upstroke.at) is None
                self._paced = self._capture.note_upstroke(upstroke.at, cycle_ms) or unannounced
                events.append(beat := Beat(round(upstroke.at), cycle_ms, label="paced" if self._paced else "normal"))
                self._heart_rate.add(beat, self.species)
        return events

    def _why_no_beats(self) -> str:
        history = self._main.history
        recent = history.between(history.end - FIRST_SURVEY_STEPS * self._step, history.end)
        if history.end < SHORTEST_S * self._rate_hz:
            return "There is too little signal to hold an action potential."
        if np.isnan(recent).all():
            return "No samples are arriving."
        if np.nanmin(recent) == np.nanmax(recent):
            return "The signal is flat. Check the electrode and the amplifier."
        return "No upstroke stands clear of the noise and hum. Check the electrode's contact, and the channel."

    def _warnings(self) -> list[str]:
        warnings = [
            f"Channel {channel.name!r} is not in a unit of voltage, so its levels are in its own unit and not in mV."
            for channel in (self._signal.channels[index] for index in self.channels)
            if millivolts_per(channel.unit) is None
        ]
        if self._rate_hz < ADVISED_RATE_HZ:
            warnings.append(f"At {self._rate_hz:g} samples a second, upstrokes and short durations are coarse.")
        return warnings
