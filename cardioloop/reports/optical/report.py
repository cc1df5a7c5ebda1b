"""The report on an optical movie."""

import base64
import math
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from cardioloop.optical import OpticalMaps
from cardioloop.reports.figures import BLUE, ORANGE
from cardioloop.reports.optical import sheets
from cardioloop.reports.optical.probe import probe_data
from cardioloop.reports.optical.sheets import Map, Sheet, Values, limits
from cardioloop.reports.page import render
from cardioloop.reports.report import Report

MOST_MOVIE_BYTES = 8 << 20
"""A larger GIF is named in the page, not set into it."""


class OpticalReport:
    """Its figures are drawn at once. The page comes last, so that it can take in the movies beside it."""

    def __init__(
        self, summary: dict[str, Any], maps: OpticalMaps, rhythm: str, ecg: tuple[Values, Values] | None = None
    ) -> None:
        self._summary = summary
        report, sheet = Report(summary), Sheet(maps)
        shown = [each for each in _maps_of(maps) if np.isfinite(each.values).any()]
        has_beats = len(maps.beats.mapped) > 1 and np.isfinite(maps.beats.apd80_ms).any()
        self._values = {
            "rhythm": rhythm,
            "duration": _duration(maps),
            "box": sheet.box,
            "maps": [(m, report.plot(m.name, partial(sheet.draw, m), sheet.height_in, sheet.width_in)) for m in shown],
            "probe": probe_data(maps, shown) if maps.mask.any() else None,
            "beats": report.plot("beats", partial(_draw_beats, maps), 2.2, 8) if has_beats else None,
            "spectra": ecg and report.plot("spectra", partial(_draw_spectra, maps, summary, *ecg), 2.4, 8),
        }
        self.figures = report.figures

    def write(self, path: Path) -> None:
        gifs = [path.with_name(name) for name in self._summary["movies"] if name.endswith(".gif")]
        movies = {
            gif.stem: base64.b64encode(gif.read_bytes()).decode()
            for gif in gifs
            if gif.stat().st_size < MOST_MOVIE_BYTES
        }
        name = Path(self._summary["file"]).name
        page = render("optical.html", summary=self._summary, name=name, movies=movies, **self._values)
        path.write_text(page, "utf-8", "replace")


def _duration(maps: OpticalMaps) -> str:
    return "CaD" if maps.settings.signal == "calcium" else "APD"


def _maps_of(maps: OpticalMaps) -> list[Map]:
    shown = []
    span: tuple[float, float]
    if np.isfinite(maps.activation_ms).any():
        levels = sheets.isochrones_ms(maps.activation_ms)
        span = 0, max(float(np.nanmax(maps.activation_ms)), 0.1)
        note, lines = f"isochrones {levels[1] - levels[0]:g} ms apart", partial(sheets.draw_isochrones, maps)
        shown.append(Map("activation", "Activation", "ms", maps.activation_ms, "Spectral", span, note, lines))
    speed, unit = (maps.speed_cm_s, "cm/s") if maps.settings.pixel_mm else (maps.speed_px_ms, "pixels/ms")
    top = min(limits(speed, 0)[1] * 1.15, 2.5 * _median(speed))
    arrows = partial(sheets.draw_arrows, maps)
    shown.append(Map("velocity", "Conduction velocity", unit, speed, "viridis", (0, top), "with its direction", arrows))
    shown += [_duration_map(maps, 80), _alternans_map(maps)]
    shown.append(Map("df", "Dominant frequency", "Hz", maps.df_hz, "plasma", limits(maps.df_hz, 1)))
    note = f"at {1000 * maps.phase_time_s:,.0f} ms" + (", with singularities’ tracks" if maps.singularities else "")
    tracks = partial(sheets.draw_tracks, maps)
    shown.append(Map("phase", "Phase", "rad", maps.phase_rad, "twilight", (-math.pi, math.pi), note, tracks))
    if maps.rhythm in ("reentry", "fibrillation"):
        shown = [*shown[-1:-3:-1], *shown[:-2]]
    if maps.singularities:
        share = np.where(maps.mask, 100 * maps.singularity_density, np.nan)
        span = 0, max(float(np.nanmax(share)), 1e-3)
        shown.append(Map("singularities", "Singularity density", "% of the time", share, "magma", span))
    if maps.second is not None and maps.delay_ms is not None:
        span, note = limits(maps.delay_ms, 4), "from the voltage’s upstroke"
        shown.append(Map("delay", "Calcium delay", "ms", maps.delay_ms, "cividis", span, note))
        shown += [_duration_map(maps.second, 80), _alternans_map(maps.second)]
    shown += [_duration_map(maps, level) for level in sorted(maps.apd_ms, reverse=True) if level != 80]
    snr = np.where(maps.mask, maps.snr, np.nan)
    return [
        *shown,
        Map("snr", "Signal to noise", "ratio", snr, "bone", (0, limits(snr, 1)[1] * 1.15), "before smoothing"),
    ]


def _median(values: Values) -> float:
    known = values[np.isfinite(values)]
    return float(np.median(known)) if len(known) else math.nan


def _duration_map(maps: OpticalMaps, level: int) -> Map:
    title, values = f"{_duration(maps)}{level}", maps.apd_ms[level]
    note = "calcium transient" if maps.settings.signal == "calcium" else "action potential"
    return Map(title, title, "ms", values, "magma", limits(values, _median(values) / 5), f"{note} duration")


def _alternans_map(maps: OpticalMaps) -> Map:
    title, most = f"{_duration(maps)}80 alternans", max(limits(np.abs(maps.alternans_ms), 0)[1] * 1.15, 5)
    return Map(title, title, "ms", maps.alternans_ms, "RdBu_r", (-most, most), "even beats minus odd")


def _draw_beats(maps: OpticalMaps, axes: Axes) -> None:
    for channel, colour in ((maps, BLUE), (maps.second, ORANGE)):
        if channel is not None and len(channel.beats.mapped):
            beats = channel.beats
            times_s, medians = beats.times_s[beats.mapped], [_median(values) for values in beats.apd80_ms]
            axes.plot(times_s, medians, "o-", color=colour, markersize=4, linewidth=1, label=f"{_duration(channel)}80")
    low, high = axes.get_ylim()
    spare = max(0.2 * high - (high - low), 0) / 2
    axes.set(xlabel="Time, s", ylabel="ms", ylim=(low - spare, high + spare))
    axes.yaxis.set_major_locator(MaxNLocator(5))


def _draw_spectra(maps: OpticalMaps, summary: dict[str, Any], ecg_hz: Values, ecg_power: Values, axes: Axes) -> None:
    optical = np.nan_to_num(maps.traces.spectrum[:, maps.mask]).sum(axis=1)
    dfs_hz = summary["df_hz"], summary["ecg"]["df_hz"]
    top_hz = min(max(15, 3.5 * max(df_hz or 0 for df_hz in dfs_hz)), maps.settings.df_max_hz)
    curves = ("optical", maps.traces.spectrum_hz, optical, BLUE), ("ECG", ecg_hz, ecg_power, ORANGE)
    for (label, hz, power, colour), df_hz in zip(curves, dfs_hz, strict=True):
        if df_hz is not None and power.any():
            axes.plot(hz, power / power.max(), color=colour, linewidth=1.3, label=f"{label}, DF {df_hz:.2f} Hz")
            axes.fill_between(hz, power / power.max(), color=colour, alpha=0.12, linewidth=0)
    axes.set(xlabel="Frequency, Hz", ylabel="Power, of the peak", xlim=(0, top_hz), ylim=(0, 1.05))
