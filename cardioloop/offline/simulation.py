"""Simulate the ventricles, and write the results. See docs/simulation.md."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from cardioloop import __version__
from cardioloop.errors import UserError
from cardioloop.files import open_signal
from cardioloop.files.voxels import read_voxels
from cardioloop.offline.command import assignment, command_line
from cardioloop.offline.folders import SUMMARY, Content, check_folder, write_folder
from cardioloop.offline.overrides import overridden
from cardioloop.offline.results import Summary, csv_lines
from cardioloop.reports.movies import check_format, write_movie
from cardioloop.reports.simulation import SimulationReport
from cardioloop.reports.simulation_views import movie_pictures
from cardioloop.stream import find_channel
from cardioloop.ventricles import comparison
from cardioloop.ventricles.leads import LIMB_LEADS
from cardioloop.ventricles.scenarios import SCENARIOS
from cardioloop.ventricles.settings import SimulationSettings
from cardioloop.ventricles.simulation import MOST_UNEXCITED, RATE_HZ, Simulation, simulate

COMPARED_S = 60
"""Of the measured file's start."""
SOLVING = 0.9
"""The solver's share of the progress bar."""


@dataclass(frozen=True, slots=True)
class SimulationChoices:
    settings: Mapping[str, Any] = field(default_factory=dict)
    """Dotted keys of `SimulationSettings`."""
    geometry: Path | None = None
    compare: Path | None = None
    channel: str | None = None
    rate_hz: float | None = None
    lead: str | None = None
    movie: str = "gif"
    threads: int | None = None

    def command(self) -> str:
        settings = dict(self.settings)
        flags = ("scenario", "cell", "dx_mm", "dt_ms", "duration_s", "cycle_ms", "voxel_mm")
        options = [(f"--{key.replace('_', '-')}", settings.pop(key, None)) for key in flags]
        places = settings.pop("electrodes", {}).items()
        options += [("--electrode", f"{name}={','.join(f'{x:g}' for x in place)}") for name, place in places]
        options += [("--set", assignment(key, value)) for key, value in settings.items()]
        options += [("--geometry", self.geometry), ("--compare", self.compare), ("--channel", self.channel)]
        options += [("--rate", self.rate_hz), ("--lead", self.lead), ("--movie", self.movie != "gif" and self.movie)]
        return command_line("simulate", None, options)


def write_simulation(out: Path, choices: SimulationChoices, progress: Callable[[float], None] | None = None) -> Summary:
    """Whatever can be wrong with the choices is found before the long part."""
    settings = overridden(SimulationSettings, {}, choices.settings, "simulation")
    check_format(choices.movie)
    movie = f"movie.{choices.movie}"
    check_folder(out, ("ecg.csv", "surface.npy", "volume.npz", movie), (choices.geometry, choices.compare))
    leads = [*LIMB_LEADS, *settings.electrodes]
    if choices.lead not in (None, *leads):
        raise UserError(f"There is no lead {choices.lead!r} to compare. Choose from: {', '.join(leads)}.")
    voxels = read_voxels(choices.geometry) if choices.geometry else None
    measured = _measured(choices.compare, choices) if choices.compare else None
    result = simulate(settings, voxels, choices.threads, progress and (lambda share: progress(SOLVING * share)))

    summary = _summary(result, choices)
    report = SimulationReport(summary, result)
    if measured:
        channel, beat = measured
        lead = choices.lead or (channel if channel in leads else "I")
        _compare(result, lead, beat, summary, report, {"file": str(choices.compare), "channel": channel})
    summary |= {"movies": [movie], "figures": list(report.figures), "headline": _headline(summary)}
    tissue, times_s = result.anatomy.tissue, np.arange(len(result.surface_mv)) / RATE_HZ
    maps = {"activation_ms": result.activation_ms, "apd80_ms": result.apd80_ms, "depth": result.anatomy.depth}
    arrays: dict[str, Any] = {name: tissue.grid(values).astype(np.float32) for name, values in maps.items()}
    contents: dict[str, Content] = {
        "ecg.csv": csv_lines(["time_s", *leads], np.column_stack([times_s, *result.leads_mv.values()]).tolist()),
        "surface.npy": lambda path: np.save(path, result.surface_mv),
        "volume.npz": lambda path: np.savez_compressed(path, phase=tissue.phase, dx_mm=tissue.dx_mm, **arrays),
        movie: lambda path: write_movie(path, movie_pictures(result), 20),
        **report.figures,
        "report.html": report.write,
        SUMMARY: [json.dumps(summary, indent=2, allow_nan=False), "\n"],
    }
    write_folder(out, contents, None)
    return summary


def _measured(path: Path, choices: SimulationChoices) -> tuple[str, comparison.MeasuredBeat]:
    file = open_signal(path, choices.rate_hz)
    names, rate_hz, pieces = file.signal.names, file.signal.rate_hz, [np.empty(0)]
    try:
        default = names.index(choices.lead) if choices.lead in names else 0
        index = default if choices.channel is None else find_channel(names, choices.channel)
    except UserError as error:
        raise UserError(f"{path}: {error}") from error
    for piece in file.pieces():
        pieces.append(piece[:, index])
        if sum(map(len, pieces)) >= COMPARED_S * rate_hz:
            break
    try:
        return names[index], comparison.median_beat(np.concatenate(pieces)[: round(COMPARED_S * rate_hz)], rate_hz)
    except UserError as error:
        raise UserError(f"{path}: {error}") from error


def _compare(
    result: Simulation,
    lead: str,
    beat: comparison.MeasuredBeat,
    summary: Summary,
    report: SimulationReport,
    about: Summary,
) -> None:
    time_ms, simulated_mv = comparison.simulated_beat(result.leads_mv[lead], result.mapped_ms, summary["cycle_ms"])
    plain, best = comparison.overlay(time_ms, simulated_mv, beat), comparison.best_overlay(time_ms, simulated_mv, beat)
    summary["comparison"] = about | {
        "lead": lead,
        "beats": beat.beats,
        "correlation": plain and plain.correlation,
        "stretched_correlation": best and best.correlation,
        "stretch": best and best.stretch,
    }
    if best is None:
        summary["warnings"].append("The measured beat is too short to compare.")
    elif best.correlation < 0:
        summary["warnings"].append("The measured beat is the other way up. Its electrodes may be swapped.")
    report.compare(time_ms, simulated_mv, plain, best)


def _summary(result: Simulation, choices: SimulationChoices) -> Summary:
    def spread(values: Any) -> list[float | None]:
        known = values[np.isfinite(values)]
        whole = len(known) >= (1 - MOST_UNEXCITED) * len(values)
        return np.percentile(known, (0.1, 50, 99.9)).round(2).tolist() if whole else [None] * 3

    settings, tissue = result.settings, result.anatomy.tissue
    (first_ms, _, last_ms), (shortest_ms, apd_ms, longest_ms) = spread(result.activation_ms), spread(result.apd80_ms)
    return {
        "version": __version__,
        "command": choices.command(),
        "kind": "simulation",
        "scenario": settings.scenario,
        "geometry": choices.geometry and str(choices.geometry.absolute()),
        "settings": settings.model_dump(mode="json", exclude={"heart"} if choices.geometry else {"voxel_mm"}),
        "rate_hz": RATE_HZ,
        "duration_s": settings.duration_s,
        "cycle_ms": settings.cycle_ms,
        "nodes": len(tissue.nodes),
        "muscle_ml": round(float(tissue.phase.sum()) * tissue.dx_mm**3 / 1000, 3),
        "pixel_mm": round(result.pixel_mm, 5),
        "beats_s": [beat_ms / 1000 for beat_ms in result.beats_ms],
        "shock_s": result.shock_ms and result.shock_ms / 1000,
        "mapped_s": result.mapped_ms / 1000,
        "total_activation_ms": None if first_ms is None or last_ms is None else round(last_ms - first_ms, 2),
        "apd80_ms": apd_ms,
        "apd80_range_ms": [shortest_ms, longest_ms],
        "comparison": None,
        "warnings": list(result.warnings),
    }


def _headline(summary: Summary) -> str:
    headline = f"{SCENARIOS[summary['scenario']].title}, {summary['duration_s']:g} s on {summary['nodes']:,} nodes."
    if summary["total_activation_ms"] and not summary["shock_s"]:
        headline += f" The ventricles activate in {summary['total_activation_ms']:.0f} ms."
    if (compared := summary["comparison"]) and compared["stretch"]:
        plain = "" if compared["correlation"] is None else f"{compared['correlation']:.2f}, or "
        headline += (
            f" Correlation with the measured beat: {plain}{compared['stretched_correlation']:.2f} with its time scaled."
        )
    return headline
