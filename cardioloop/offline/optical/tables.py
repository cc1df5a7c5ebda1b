"""A movie's maps as named arrays, plain figures and tables."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cardioloop.offline.results import Summary, csv_lines
from cardioloop.optical import OpticalMaps

MOST_LISTED = 20
RHYTHMS = {
    "single": "One beat",
    "regular": "Regular rhythm",
    "irregular": "Irregular rhythm",
    "reentry": "Re-entry",
    "fibrillation": "Fibrillation",
    "none": "No signal",
}


def arrays_of(maps: OpticalMaps) -> dict[str, NDArray[Any]]:
    """What maps.npz holds."""
    arrays = {
        "mask": maps.mask,
        "df_hz": maps.df_hz,
        "activation_ms": maps.activation_ms,
        **{f"apd{level}_ms": values for level, values in maps.apd_ms.items()},
        "speed_cm_s": maps.speed_cm_s,
        "speed_px_ms": maps.speed_px_ms,
        "direction_deg": maps.direction_deg,
        "alternans_ms": maps.alternans_ms,
        "phase_rad": maps.phase_rad,
        "singularity_density": maps.singularity_density,
        "snr": maps.snr,
        "brightness": maps.brightness,
        "beat_times_s": maps.beats.times_s[maps.beats.mapped],
        "beat_activation_ms": maps.beats.activation_ms,
        "beat_apd80_ms": maps.beats.apd80_ms,
    }
    if maps.second is not None and maps.delay_ms is not None:
        arrays |= {f"calcium_{name}": values for name, values in arrays_of(maps.second).items()}
        arrays["delay_ms"] = maps.delay_ms
    return arrays


def findings_of(maps: OpticalMaps) -> Summary:
    """A figure named like a map is its median. `spread` has its 5th and 95th percentiles."""
    measures = {
        "df_hz": maps.df_hz,
        **{f"apd{level}_ms": values for level, values in maps.apd_ms.items()},
        "speed_cm_s": maps.speed_cm_s,
        "speed_px_ms": maps.speed_px_ms,
        "alternans_ms": np.abs(maps.alternans_ms),
        "snr": np.where(maps.mask, maps.snr, np.nan),
        **({} if maps.delay_ms is None else {"delay_ms": maps.delay_ms}),
    }
    done = maps.conditioning
    return {
        "signal": maps.settings.signal,
        "rhythm": maps.rhythm,
        "polarity": done.polarity,
        "smooth_px": done.smooth_px,
        "smooth_frames": done.smooth_frames,
        "pixels": int(maps.mask.sum()),
        "beats": len(maps.beats.times_s),
        "cycle_ms": _plain(maps.cycle_ms),
        "total_activation_ms": _percentile(maps.activation_ms, 100),
        **{name: _percentile(values, 50) for name, values in measures.items()},
        "direction_deg": _mean_direction(maps.direction_deg),
        "two_point_cm_s": _plain(maps.two_point_cm_s),
        "two_point_px_ms": _plain(maps.two_point_px_ms),
        "spread": {
            name: {
                "p5": _percentile(values, 5),
                "p95": _percentile(values, 95),
                "pixels": int(np.isfinite(values).sum()),
            }
            for name, values in measures.items()
        },
        "singularity_count": len(maps.singularities),
        "singularities": [
            {
                "start_s": _plain(track.times_s[0]),
                "lifetime_ms": _plain(track.lifetime_ms),
                "chirality": int(track.chirality),
                "row": _plain(track.rows.mean()),
                "column": _plain(track.columns.mean()),
            }
            for track in maps.singularities[:MOST_LISTED]
        ],
    }


def headline_of(summary: Summary) -> str:
    if not summary["pixels"]:
        return "No pixel has a signal."
    duration = "CaD80" if summary["signal"] == "calcium" else "APD80"
    forms = {
        "df_hz": "DF {:.2f} Hz",
        "apd80_ms": duration + " {:.1f} ms",
        "speed_cm_s": "speed {:.1f} cm/s",
        "two_point_cm_s": "two-point speed {:.1f} cm/s",
        "delay_ms": "calcium delay {:.1f} ms",
    }
    parts = [form.format(summary[key]) for key, form in forms.items() if summary.get(key) is not None]
    if summary["ecg"] and summary["ecg"]["df_hz"]:
        parts.append(f"ECG DF {summary['ecg']['df_hz']:.2f} Hz")
    return ", ".join([f"{RHYTHMS[summary['rhythm']]} on {summary['pixels']:,} pixels", *parts]) + "."


def beat_lines(maps: OpticalMaps) -> Iterator[str]:
    beats = maps.beats
    measured = {
        int(index): (_percentile(apd, 50), _percentile(activation, 100))
        for index, apd, activation in zip(beats.mapped, beats.apd80_ms, beats.activation_ms, strict=True)
    }
    times = zip(beats.times_s.tolist(), (1000 * np.diff(beats.times_s, prepend=np.nan)).tolist(), strict=True)
    rows = ((*pair, *measured.get(index, (None, None))) for index, pair in enumerate(times))
    return csv_lines(("time_s", "cycle_ms", "apd80_ms", "total_activation_ms"), rows)


def singularity_lines(maps: OpticalMaps) -> Iterator[str]:
    rows = (
        (number, track.chirality, *point)
        for number, track in enumerate(maps.singularities, 1)
        for point in zip(track.times_s.tolist(), track.rows.tolist(), track.columns.tolist(), strict=True)
    )
    return csv_lines(("track", "chirality", "time_s", "row", "column"), rows)


def _plain(value: float) -> float | None:
    return round(float(value), 4) if math.isfinite(value) else None


def _percentile(values: NDArray[Any], percent: float) -> float | None:
    known = values[np.isfinite(values)]
    return _plain(np.percentile(known, percent)) if len(known) else None


def _mean_direction(degrees: NDArray[Any]) -> float | None:
    """None where the wave goes every way, as from a point or around a rotor."""
    known = degrees[np.isfinite(degrees)]
    mean = np.exp(1j * np.radians(known)).mean() if len(known) else 0j
    return _plain(np.angle(mean, deg=True)) if abs(mean) > 0.5 else None
