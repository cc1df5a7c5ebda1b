"""Run a scenario, and keep its ECG, its surface movie and the maps of one beat."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cardioloop.errors import UserError
from cardioloop.stream import Floats
from cardioloop.ventricles.anatomy import Anatomy, build_anatomy
from cardioloop.ventricles.cells import CELLS
from cardioloop.ventricles.geometry import Voxels, generate, resample
from cardioloop.ventricles.leads import lead_fields
from cardioloop.ventricles.scenarios import (
    RECOVERED_MV,
    SCENARIOS,
    Shock,
    apd_scales,
    excitation_ms,
    idle_settings,
    pacing_ms,
)
from cardioloop.ventricles.settings import SimulationSettings
from cardioloop.ventricles.solver import Monodomain
from cardioloop.ventricles.timing import Timing
from cardioloop.ventricles.views import look

RATE_HZ = 1000
RABBIT_MM3 = 6500.0
SURFACE_PIXELS = 64
SNAPSHOTS = 110
MOST_UNEXCITED = 0.01
VF_LONGER = 4
"""Than another scenario, since VF is judged over several seconds. Sinus rhythm comes first."""
Halves = NDArray[np.float16]


@dataclass(frozen=True, slots=True)
class Simulation:
    """Samples are a millisecond apart. Maps have a value for each node: `anatomy.tissue.grid` shapes them."""

    settings: SimulationSettings
    """With every default filled in."""
    anatomy: Anatomy
    leads_mv: dict[str, Floats]
    beats_ms: list[float]
    """When each beat was started."""
    shock_ms: int | None
    mapped_ms: float
    """The start of the beat that the two maps show."""
    activation_ms: Floats
    apd80_ms: Floats
    snapshots_mv: dict[int, Halves]
    """By time, over that beat or over the start of VF."""
    surface_mv: Halves
    """Samples × rows × columns, from the front."""
    pixel_mm: float
    warnings: list[str]


def simulate(
    settings: SimulationSettings | None = None,
    voxels: Voxels | None = None,
    threads: int | None = None,
    progress: Callable[[float], None] | None = None,
) -> Simulation:
    """`voxels` takes the place of the generated ventricles."""
    settings = settings or SimulationSettings()
    warnings = [f"{key} has no effect in this scenario." for key in idle_settings(settings)]
    anatomy, voxel_mm = _anatomy(settings, voxels, warnings)
    cell, shock = CELLS[settings.cell], Shock(anatomy) if SCENARIOS[settings.scenario].shocked else None
    model = Monodomain(anatomy.tissue, cell, settings.dt_ms, apd_scales(anatomy, settings), threads)
    cycle_ms = settings.cycle_ms or cell.cycle_ms
    samples = round(1000 * (settings.duration_s or 0) or cycle_ms * cell.beats * (VF_LONGER if shock else 1))
    sinus_ms = min(samples / VF_LONGER, cell.beats * cycle_ms) if shock else samples
    beats_ms = np.arange(min(cycle_ms / 6, sinus_ms / 4), sinus_ms, cycle_ms).tolist()
    mapped_ms = max([beats_ms[0], *(beat_ms for beat_ms in beats_ms if beat_ms + 0.8 * cycle_ms <= samples)])
    due = dict.fromkeys(beats_ms, excitation_ms(anatomy, settings))
    if shock:
        beats_ms.append(beats_ms[-1] + 0.8 * cycle_ms)
        due[beats_ms[-1]] = pacing_ms(anatomy, 0, 180)
    first_ms, step_ms = (beats_ms[-1], cell.cycle_ms / 35) if shock else (mapped_ms - 4, cell.cycle_ms / 150)
    first_ms = min(first_ms, samples - 2 * step_ms)
    shown = {round(first_ms + index * step_ms) for index in range(SNAPSHOTS)}

    fields, view = lead_fields(anatomy, settings.electrodes), look(anatomy, SURFACE_PIXELS)
    matrix, ecg_mv = np.array(list(fields.values())), np.empty((len(fields), samples))
    surface_mv, snapshots_mv = np.empty((samples, *view.mask.shape), np.float16), {}
    timing, shock_ms, last_active_ms = Timing(0, model.millivolts, cell.rest_mv), None, 0
    for now_ms in range(samples):
        millivolts = model.millivolts
        ecg_mv[:, now_ms] = np.einsum("ln,n->l", matrix, millivolts - cell.rest_mv)
        surface_mv[now_ms] = view.picture(millivolts)
        if now_ms in shown:
            snapshots_mv[now_ms] = millivolts.astype(np.float16)
        if now_ms == int(mapped_ms):
            timing = Timing(now_ms, millivolts, cell.rest_mv)
        elif mapped_ms < now_ms < mapped_ms + 2 * cycle_ms:
            timing.add(now_ms, millivolts)
        if due and (beat_ms := next(iter(due))) < now_ms + 1:
            delays_ms = due.pop(beat_ms)
            model.stimulate(where := np.isfinite(delays_ms), beat_ms + delays_ms[where])
        if shock and not due and shock_ms is None and shock.is_due(millivolts):
            model.stimulate(shock.where, shock_ms := now_ms)
        if shock and millivolts.max() > RECOVERED_MV:
            last_active_ms = now_ms
        model.advance(1)
        if progress:
            progress((now_ms + 1) / samples)
    if not np.isfinite(ecg_mv).all():
        raise UserError(f"The solution ran away at a time step of {model.dt_ms:g} ms. Try half of it.")

    if shock and shock_ms is None:
        warnings.append("The run ended before the shock was due, so it has no VF. Give it a longer duration.")
    elif shock and last_active_ms < samples - 1:
        warnings.append(
            f"Re-entry died out at {last_active_ms / 1000:g} s. A slightly different cycle gives another episode."
        )
    if (missed := np.isnan(timing.activation_ms).mean()) > MOST_UNEXCITED:
        warnings.append(
            f"The mapped beat left {missed:.0%} of the muscle unexcited. It may have met refractory muscle, "
            "run out of time, or been blocked by the grid. Try a longer cycle, a longer run or a finer grid."
        )
    filled = {"dt_ms": model.dt_ms, "duration_s": samples / 1000, "cycle_ms": cycle_ms, "voxel_mm": voxel_mm}
    return Simulation(
        settings.model_copy(update=filled),
        anatomy,
        dict(zip(fields, ecg_mv, strict=True)),
        [beat_ms for beat_ms in beats_ms if beat_ms < samples],
        shock_ms,
        mapped_ms,
        timing.activation_ms - mapped_ms,
        timing.apd80_ms,
        snapshots_mv,
        surface_mv,
        view.pixel_mm,
        warnings,
    )


def _anatomy(settings: SimulationSettings, voxels: Voxels | None, warnings: list[str]) -> tuple[Anatomy, float | None]:
    voxel_mm = None
    if voxels is None:
        geometry = generate(settings.heart, settings.dx_mm)
    else:
        voxel_mm = settings.voxel_mm or float(f"{(RABBIT_MM3 / voxels.muscle.sum()) ** (1 / 3):.3g}")
        if not settings.voxel_mm:
            warnings.append(
                f"Voxels were taken as {voxel_mm:g} mm, to make a rabbit's heart. --voxel-mm sets their size."
            )
        geometry = resample(voxels, voxel_mm, settings.dx_mm)
    anatomy = build_anatomy(geometry, settings.along_mm2_ms, settings.across_mm2_ms)
    if not anatomy.hollow:
        warnings.append("No cavity was found in the geometry, so one of its broad faces was taken as the endocardium.")
    if (excess := anatomy.tissue.excess_mm2_ms / settings.across_mm2_ms) > 0.15:
        warnings.append(f"At this anisotropy, diffusion across oblique fibres is up to {excess:.0%} too large.")
    return anatomy, voxel_mm
