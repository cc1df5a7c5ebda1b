"""The N-version benchmark of Niederer and others, 2011: `python -m benchmarks.niederer [DX_MM ...]`."""

import sys
import time

import numpy as np

from cardioloop.ventricles.cells import TenTusscherPanfilov
from cardioloop.ventricles.solver import Monodomain
from cardioloop.ventricles.tissue import Tissue

SLAB_MM, CUBE_MM, CONVERGED_MS = (20, 7, 3), 1.5, 42.8


def far_corner_ms(dx_mm: float, dt_ms: float) -> float:
    """When the corner opposite the stimulus first crosses 0 mV."""
    tissue = Tissue(np.ones([round(side / dx_mm) for side in SLAB_MM]), dx_mm, (1, 0, 0), 0.0953, 0.0126)
    model = Monodomain(tissue, TenTusscherPanfilov(), dt_ms)
    # A voxel that the cube's face cuts gets its share of the current.
    share = np.clip(0.5 + (CUBE_MM - tissue.positions_mm) / dx_mm, 0, 1).prod(axis=1)
    model.stimulate(share > 0, 0, 2, 35.7 * share[share > 0])
    before, step_ms = model.millivolts[-1], 0.1
    while model.time_ms < 300:
        model.advance(step_ms)
        if (now := model.millivolts[-1]) >= 0:
            return float(model.time_ms - step_ms * now / (now - before))
        before = now
    return np.nan


def main() -> None:
    print(f"| Grid, mm | Step, ms | Far corner, ms | Off {CONVERGED_MS} | Took, s |\n|---|---|---|---|---|")
    for dx_mm in map(float, sys.argv[1:] or (0.5, 0.2, 0.1)):
        began_s, corner_ms = time.perf_counter(), far_corner_ms(dx_mm, dt_ms := 0.005)
        took_s = time.perf_counter() - began_s
        print(
            f"| {dx_mm} | {dt_ms} | {corner_ms:.1f} | {corner_ms / CONVERGED_MS - 1:+.1%} | {took_s:.0f} |", flush=True
        )


if __name__ == "__main__":
    main()
