"""The dominant frequency of an ECG, to set beside that of a movie."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from cardioloop.errors import UserError
from cardioloop.files import SignalFile, open_signal
from cardioloop.offline.optical.choices import OpticalChoices
from cardioloop.offline.plan import Choices, make_plan
from cardioloop.stream import Floats

SHORTEST_S, WINDOW_S = 1.0, 4.0
"""A movie can be shorter than the analyser's window, and then its whole ECG is one window."""


@dataclass(frozen=True, slots=True)
class EcgSpectrum:
    summary: dict[str, Any]
    hz: Floats
    power: Floats
    warnings: list[str]


def ecg_spectrum(path: Path, choices: OpticalChoices, span_s: tuple[float, float]) -> EcgSpectrum:
    """Over the movie's `span_s` if the two can be aligned, and else over the whole file."""
    # These take a second to load, which a movie without an ECG need not wait for.
    from cardioloop.ecg.events import Spectrum
    from cardioloop.ecg.spectral.periodogram import periodogram
    from cardioloop.ecg.spectral.sine_fit import sine_fit_hz

    try:
        file = open_signal(path, choices.ecg_rate_hz)
    except UserError as error:
        raise UserError(str(error).replace("--rate", "--ecg-rate").replace("rate_hz", "ecg_rate_hz")) from error
    try:
        plan = make_plan(file, Choices("ecg", channel=choices.ecg_channel, no_conditions=True))
        analyser = plan.settings.build(file.signal, plan.species)
    except UserError as error:
        raise UserError(f"{path}: {error}") from error
    rate_hz, first, end, warnings = file.signal.rate_hz, 0, file.length, []
    if choices.ecg_offset_s is not None:
        first, end = (min(max(round((choices.ecg_offset_s + s) * rate_hz), 0), file.length) for s in span_s)
        if first == end:
            raise UserError(f"{path}: its {file.length / rate_hz:g} s do not overlap the movie. Check --ecg-offset-s.")
    elif not math.isclose(end / rate_hz, span_s[1] - span_s[0], rel_tol=0.5):
        warnings.append(
            f"The ECG's DF is over all its {end / rate_hz:.3g} s, and the movie's over {span_s[1] - span_s[0]:.3g} s. "
            "--ecg-offset-s aligns them."
        )
    dfs_hz = []
    hz: Floats = np.empty(0)
    power: Floats = np.empty(0)
    for piece in _pieces(file, first, end):
        for event in analyser.push(piece):
            if isinstance(event, Spectrum) and event.df_hz is not None:
                dfs_hz.append(event.df_hz)
                hz = event.step_hz * np.arange(len(event.power_db), dtype=np.float64)
                power = 10 ** (np.array(event.power_db) / 10) + (power if len(power) else 0)
    readings = analyser.readings()
    lead = file.signal.names.index(readings["channel"]) if readings["channel"] else 0
    if not dfs_hz and SHORTEST_S <= (end - first) / rate_hz <= WINDOW_S:
        window = np.concatenate([piece[:, lead] for piece in _pieces(file, first, end)])
        if np.isfinite(window).all() and np.ptp(window) and (df_hz := sine_fit_hz(periodogram(window, rate_hz), None)):
            dfs_hz.append(df_hz)
            tapered, padded = (window - window.mean()) * np.hanning(len(window)), 4 * len(window)
            hz, power = np.arange(padded // 2 + 1) * rate_hz / padded, np.abs(np.fft.rfft(tapered, padded)) ** 2
    if not dfs_hz:
        warnings.append(f"The ECG has no DF: it is flat, noise, or under {SHORTEST_S:g} s. Check --ecg-channel.")
    summary = {
        "file": str(path),
        "channel": file.signal.names[lead],
        "start_s": first / rate_hz,
        "end_s": end / rate_hz,
        "df_hz": float(np.median(dfs_hz)) if dfs_hz else None,
    }
    return EcgSpectrum(summary, hz, power, warnings)


def _pieces(file: SignalFile, first: int, end: int) -> Iterator[Floats]:
    at = 0
    for piece in file.pieces():
        if len(part := piece[max(first - at, 0) : end - at]):
            yield part
        if (at := at + len(piece)) >= end:
            return
