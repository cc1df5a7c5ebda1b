"""finitewave's side of `benchmarks.monodomain`. It runs in finitewave's own environment."""

import math
import sys
import time
import warnings

import finitewave as fw
import numpy as np
from finitewave.cpuwave.stencil.sten3D.asymmetric_stencil_3d import AsymmetricStencil3D
from numba import njit, prange


@njit(parallel=True, fastmath=True)
def echebarria_karma(new, u, h, f, nodes, dt):
    for index in prange(len(nodes)):
        i = nodes[index]
        v = u[i]
        currents = h[i] * v**6 / (v**6 + 0.2**6) * (v - 1.3) / 0.8 + f[i] * v**4 / (v**4 + 0.4**4) * (v - 1.4) / 4
        new[i] -= dt * (currents + (1 - math.exp(-4 * v)) / 15)
        h[i] += dt * (0.1**6 / (v**6 + 0.1**6) - h[i]) / (4.8 + 10 * math.exp(-20 * (v - 0.1) ** 2))
        f[i] += dt * (0.1**4 / (v**4 + 0.1**4) - f[i]) / (30 + 70 * v**3)


class EchebarriaKarma(fw.CardiacModel):
    """finitewave has no such cell. This one is compiled as its own are."""

    def __init__(self):
        super().__init__()
        self.default_variables, self.default_parameters = {"u": 0.0, "h": 1.0, "f": 0.9}, {}
        self.reset_variables_to_defaults()

    def run_ionic_kernel(self):
        arrays = (array.reshape(-1) for array in (self.u_new, self.u, self.h, self.f))
        echebarria_karma(*arrays, self.cardiac_tissue.myo_indexes, self.dt)

    def select_stencil(self, cardiac_tissue):
        return AsymmetricStencil3D()


def main():
    warnings.filterwarnings("ignore", "The selected time step")  # Its bound takes D along the fibres for every axis.
    heart, cell = np.load(sys.argv[1]), sys.argv[2]
    (dx_mm, dt_ms), (steps, rounds, threads) = map(float, sys.argv[3:5]), map(int, sys.argv[5:])
    model, unit_mv = (EchebarriaKarma(), 100) if cell == "echebarria-karma" else (fw.TenTusscherPanfilov2006(), 1)
    model.cardiac_tissue = fw.CardiacTissue(heart["muscle"].shape)
    model.cardiac_tissue.mesh, model.cardiac_tissue.fibers = heart["muscle"].astype(np.int8), heart["fibres"]
    model.stencil = AsymmetricStencil3D()
    model.stencil.D_al, model.stencil.D_ac = 1, 0.25
    model.dr, model.dt, model.D_model, model.prog_bar = dx_mm, dt_ms, 0.12, False
    model.initialize()
    rest, times_s = model.u.max(), []
    model.u[heart["excited"]] += 100 / unit_mv
    for _ in range(rounds + 1):
        model.t, model.step, model.t_max, began_s = 0, 0, (steps - 0.5) * dt_ms, time.perf_counter()
        model.run(initialize=False, num_of_threads=threads)
        times_s.append(time.perf_counter() - began_s)
        assert model.step == steps
    print(min(times_s[1:]), np.mean((model.u[heart["muscle"]] - rest) * unit_mv > 60))


if __name__ == "__main__":
    main()
