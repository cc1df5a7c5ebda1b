"""The generator's waveforms: functions of time, from -1 to 1."""

import math
from collections.abc import Callable
from pathlib import Path

import numpy as np

from cardioloop.devices.serial_output.frames import WAVE_RATE_HZ
from cardioloop.errors import UserError, suggest
from cardioloop.stream import Floats, find_channel
from cardioloop.virtual.fibrillation import Fibrillation
from cardioloop.virtual.waves import Wave

Waveform = Callable[[Floats], Floats]
SHAPES = ("sine", "triangle", "square", "ecg", "vf", "file")
FASTEST_HZ = {"ecg": 15.0, "vf": 50.0}
_FASTEST_OTHERWISE_HZ = WAVE_RATE_HZ / 10
_VF_PEAK_MV = 0.9
_MOST_SAMPLES = 20_000_000
# P, Q, R, S and T of a beat that lasts 1 s.
_BEAT = (
    Wave(0.05, 0.10, 0.15, 0.12),
    Wave(0.21, 0.222, 0.234, -0.1),
    Wave(0.222, 0.25, 0.278, 1.0),
    Wave(0.266, 0.283, 0.30, -0.25),
    Wave(0.38, 0.52, 0.61, 0.3),
)


def waveform(
    shape: str, hz: float | None, file: Path | None = None, channel: str | None = None, rate_hz: float | None = None
) -> Waveform:
    if shape not in SHAPES:
        raise UserError(f"There is no shape {shape!r}. {suggest(shape, SHAPES)}")
    fastest_hz = FASTEST_HZ.get(shape, _FASTEST_OTHERWISE_HZ)
    if hz is not None and not 0 < hz <= fastest_hz:
        raise UserError(f"--hz must be above 0 and at most {fastest_hz:g} for the shape {shape}, and not {hz:g}.")
    if shape == "file":
        if file is None:
            raise UserError("The shape `file` needs --file, with the signal to play.")
        return _from_file(file, channel, rate_hz, hz)
    if (file, channel, rate_hz) != (None, None, None):
        raise UserError("--file, --channel and --rate belong to the shape `file`. Use that shape, or leave them out.")
    if shape == "vf":
        episode = Fibrillation(0.0, hz or 5.0, np.random.default_rng(0))
        return lambda time_s: episode.at(time_s) / _VF_PEAK_MV
    cycle = {"sine": _sine, "triangle": _triangle, "square": _square, "ecg": _ecg}[shape]
    return lambda time_s: cycle(np.round(time_s * (hz or 1.0), 9) % 1)


def _sine(phase: Floats) -> Floats:
    return np.asarray(np.sin(2 * np.pi * phase))


def _triangle(phase: Floats) -> Floats:
    return np.asarray(np.interp(phase, (0, 0.25, 0.75, 1), (0, 1, -1, 0)))


def _square(phase: Floats) -> Floats:
    return np.where(phase < 0.5, 1.0, -1.0)


def _ecg(phase: Floats) -> Floats:
    millivolts = np.sum([wave.at(phase) for wave in _BEAT], axis=0)
    return np.asarray(np.interp(millivolts, (-0.25, 1.0), (-1, 1)))


def _from_file(path: Path, channel: str | None, rate_hz: float | None, hz: float | None) -> Waveform:
    """Scaled so that the channel's whole range fits. Gaps are bridged by a line."""
    from cardioloop.files import open_signal

    file = open_signal(path, rate_hz)
    if file.length > _MOST_SAMPLES:
        raise UserError(f"{path}: it has over {_MOST_SAMPLES} samples. Cut out the part to play.")
    index = find_channel(file.signal.names, channel or 0)
    values = np.concatenate([np.empty(0), *(piece[:, index].copy() for piece in file.pieces())])
    if not len(known := np.flatnonzero(np.isfinite(values))):
        raise UserError(f"{path}: the channel holds no samples, so there is nothing to play.")
    samples = np.arange(len(values) + 1.0)
    values = np.interp(samples[:-1], known, values[known])
    per_s = hz * len(values) if hz else file.signal.rate_hz
    if (width := min(math.floor(per_s / WAVE_RATE_HZ), len(values))) > 1:
        from scipy.ndimage import uniform_filter1d

        values = uniform_filter1d(values, width, mode="wrap")  # What is too fast for the board must not alias.
    low, high = values.min(), values.max()
    lap = np.append(values, values[0]) - (low + high) / 2
    lap /= (high - low) / 2 or 1.0
    return lambda time_s: np.asarray(np.interp(time_s * per_s % len(values), samples, lap))
