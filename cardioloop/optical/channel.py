"""The maps of one channel."""

import math
from dataclasses import replace
from itertools import islice

import numpy as np

from cardioloop.optical.activation import mean, median, pick
from cardioloop.optical.alternans import alternans, durations_vary
from cardioloop.optical.averaging import average_beats
from cardioloop.optical.beats import PixelBeats, find_beats
from cardioloop.optical.conditioning import conditioned, smoothing_widths
from cardioloop.optical.conduction import conduct, on_map
from cardioloop.optical.frames import Clip
from cardioloop.optical.notes import notes_on
from cardioloop.optical.phase import analytic_chunks, angle, bin_frames
from cardioloop.optical.results import Beats, Conditioning, Floats, Mask, OpticalMaps, Singularity, Times, Traces
from cardioloop.optical.settings import OpticalSettings
from cardioloop.optical.singularities import Tracker
from cardioloop.optical.survey import Survey, survey
from cardioloop.optical.velocity import two_point_speed

TRACE_POINTS = 500


def map_channel(clip: Clip, rate_hz: float, settings: OpticalSettings, given: Mask | None) -> tuple[OpticalMaps, Times]:
    """The maps, and the frames at which each pixel first activated, as pixels × beats."""
    seen = survey(clip, rate_hz, settings.df_max_hz, given)
    mask, ms = seen.mask, 1000 / rate_hz
    polarity = seen.polarity if settings.polarity == "auto" else settings.polarity
    cycle = min(seen.cycle_frames, max(1000, rate_hz))
    how = Conditioning(clip.first, clip.first + clip.length, polarity, 1, 1, cycle, seen.amplitude)
    if not mask.any():
        return _blank(clip, rate_hz, settings, how, seen)
    noise = np.divide(seen.noise, seen.amplitude, out=np.zeros(mask.shape, np.float32), where=mask)
    smooth_px, smooth_frames = smoothing_widths(noise[mask], seen.coherence[mask], rate_hz, cycle, settings)
    how = replace(how, smooth_px=smooth_px, smooth_frames=smooth_frames)

    reference = _reference(seen)
    found = find_beats(clip, mask, noise, how, settings, rate_hz, reference)
    beating = on_map(found.count, mask) > 0
    if not beating.any():
        return _blank(clip, rate_hz, settings, how, seen)
    if 2 * found.count[reference] < np.median(found.count[found.count > 0]):
        reference = int(np.argsort(found.count)[-(beating.sum() // 2) - 1])
        found = find_beats(clip, mask, noise, how, settings, rate_hz, reference)
    singularities, density, phase, phase_time_s = _rotors(clip, beating, how, rate_hz, found.reference_times[0])
    lasting_ms = min(2 * cycle, 0.6 * clip.length) * ms
    waves = conduct(found, mask, reference, how, bool(singularities) and singularities[0].lifetime_ms >= lasting_ms)
    averaged = average_beats(found, waves.shift, mask, noise, cycle, rate_hz, settings)

    by_wave = pick(found.durations[:, :, settings.levels.index(80)], waves.index) * ms
    varying = waves.rhythm == "fibrillation" or durations_vary(by_wave, waves.rhythm == "irregular")
    durations = mean(found.durations, axis=1) if varying else averaged.durations
    activation = waves.activation(averaged.offset) * ms
    arrivals = (pick(found.times, waves.index) + averaged.offset[:, None]) * ms
    arrivals -= np.fmin.reduce(arrivals, axis=0)
    activation_ms, speed = on_map(activation, mask), on_map(waves.speed / ms, mask)
    two_point = two_point_speed(activation_ms.astype(float), settings.between) if settings.between else math.nan
    to_cm_s = 100 * (settings.pixel_mm or math.nan)
    amplitude = seen.amplitude * on_map(np.where(averaged.height > 0.2, averaged.height, 1), mask)
    how = replace(how, amplitude=amplitude)
    df_hz = _df_hz(seen, found, rate_hz, settings)
    spectrum_hz, spectrum = seen.spectra.shown(float(np.fmax(20, 4 * median(df_hz))))
    step = math.ceil(min(clip.length, max(2 * rate_hz, 3 * cycle)) / TRACE_POINTS)
    trace = np.stack(list(islice(conditioned(clip, beating, how, settings.remove_drift, step), TRACE_POINTS)))
    maps = OpticalMaps(
        settings=settings,
        rate_hz=rate_hz,
        conditioning=how,
        rhythm=waves.rhythm,
        notes=(),
        mask=beating,
        brightness=seen.brightness,
        snr=np.where(beating, amplitude / np.maximum(seen.noise, 1e-6 * amplitude), np.float32(np.nan)),
        df_hz=on_map(df_hz, mask),
        cycle_ms=float(median(found.reference_intervals())) * ms,
        activation_ms=activation_ms,
        apd_ms={level: on_map(durations[:, i] * ms, mask) for i, level in enumerate(settings.levels)},
        speed_px_ms=speed,
        speed_cm_s=speed * np.float32(to_cm_s),
        direction_deg=on_map(waves.direction_deg, mask),
        two_point_px_ms=two_point,
        two_point_cm_s=two_point * to_cm_s,
        alternans_ms=on_map(alternans(by_wave), mask),
        beats=Beats(
            (clip.first + np.array(found.reference_times)) / rate_hz,
            np.arange(waves.index.shape[1]),
            on_map(arrivals, mask),
            on_map(by_wave, mask),
        ),
        phase_rad=phase,
        phase_time_s=phase_time_s,
        singularities=singularities,
        singularity_density=np.where(beating | (density > 0), density, np.float32(np.nan)),
        traces=Traces(
            averaged.shown_at * ms,
            on_map(averaged.shown, mask),
            (clip.first + step * np.arange(len(trace))) / rate_hz,
            trace,
            spectrum_hz,
            np.where(beating, spectrum.reshape(-1, *mask.shape), np.float32(np.nan)),
        ),
    )
    times = np.full((mask.size, found.times.shape[1]), np.nan)
    times[mask.ravel()] = found.times + averaged.offset[:, None]
    return replace(maps, notes=notes_on(maps, seen, clip, varying)), times


def _reference(seen: Survey) -> int:
    """The pixel nearest the middle, of those most like their neighbours. That keeps it off a rotor's core."""
    places, likeness = np.argwhere(seen.mask), seen.coherence[seen.mask]
    distance = np.hypot(*(places - places.mean(0)).T)
    return int(np.where(likeness >= np.percentile(likeness, 75), distance, np.inf).argmin())


def _rotors(
    clip: Clip, mask: Mask, how: Conditioning, rate_hz: float, first_beat: float
) -> tuple[tuple[Singularity, ...], Floats, Floats, float]:
    """Singularities, their density, and the phase and time at which a wave is passing the reference pixel."""
    width = bin_frames(how)
    tracker = Tracker(mask, how.cycle_frames / width / 2)
    shown = int((first_beat + how.cycle_frames * (first_beat + 2 * how.cycle_frames < clip.length)) / width)
    shown, phase = min(shown, clip.length // width - 1), np.empty(0, np.float32)
    for chunk in analytic_chunks(clip, mask, how):
        if 0 <= shown - tracker.points < len(chunk):
            phase = angle(chunk[shown - tracker.points], mask)
        tracker.push(chunk)
    first_s = (clip.first + (width - 1) / 2) / rate_hz
    return *tracker.finish(first_s, width / rate_hz), phase, first_s + shown * width / rate_hz


def _df_hz(seen: Survey, found: PixelBeats, rate_hz: float, settings: OpticalSettings) -> Times:
    cycles = found.rates[0]
    rate, square = found.rates[1:] / np.where(cycles, cycles, np.nan)
    spread = np.sqrt(np.maximum(square / rate**2 - 1, 0))
    band = np.array([settings.df_min_hz, settings.df_max_hz])
    return seen.spectra.dominant_hz(np.flatnonzero(seen.mask), rate * rate_hz, spread, cycles, band)


def _blank(
    clip: Clip, rate_hz: float, settings: OpticalSettings, how: Conditioning, seen: Survey
) -> tuple[OpticalMaps, Times]:
    """The result for a movie without a signal."""
    none, stack, no_times = np.full(clip.shape, np.nan, np.float32), np.empty((0, *clip.shape), np.float32), np.empty(0)
    maps = OpticalMaps(
        settings=settings,
        rate_hz=rate_hz,
        conditioning=how,
        rhythm="none",
        notes=(),
        mask=np.zeros(clip.shape, bool),
        brightness=seen.brightness,
        snr=none,
        df_hz=none,
        cycle_ms=math.nan,
        activation_ms=none,
        apd_ms=dict.fromkeys(settings.levels, none),
        speed_px_ms=none,
        speed_cm_s=none,
        direction_deg=none,
        two_point_px_ms=math.nan,
        two_point_cm_s=math.nan,
        alternans_ms=none,
        beats=Beats(no_times, np.empty(0, np.intp), stack, stack),
        phase_rad=none,
        phase_time_s=clip.first / rate_hz,
        singularities=(),
        singularity_density=none,
        traces=Traces(no_times, stack, no_times, stack, no_times, stack),
    )
    return replace(maps, notes=notes_on(maps, seen, clip, False)), np.full((none.size, 1), np.nan)
