"""Node updates a second, beside finitewave's: `python -m benchmarks.monodomain PYTHON_WITH_FINITEWAVE [THREADS]`.

Both get the generated ventricles at 0.25 mm, with the same voxels, fibres, diffusion, time step and threads.
"""

import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.verdicts import Verdicts
from cardioloop.ventricles.anatomy import build_anatomy
from cardioloop.ventricles.cells import CELLS
from cardioloop.ventricles.geometry import Dimensions, generate
from cardioloop.ventricles.solver import Monodomain
from cardioloop.ventricles.tissue import Tissue

DX_MM, ROUNDS = 0.25, 3
STEPS = {"echebarria-karma": 60, "ten-tusscher": 20}


def ours(tissue: Tissue, excited: np.ndarray, cell: str, threads: int) -> tuple[float, float]:
    """The best round's seconds, and the share of the nodes that are excited at the end."""
    model, times_s = Monodomain(tissue, CELLS[cell], threads=threads), []
    model.stimulate(excited[tissue.inside], 0, model.dt_ms, 100 / model.cell.mv_per_unit / model.dt_ms)
    for _ in range(ROUNDS + 1):
        began_s = time.perf_counter()
        model.advance(STEPS[cell] * model.dt_ms)
        times_s.append(time.perf_counter() - began_s)
    return min(times_s[1:]), float(np.mean(model.millivolts > -25))


def main() -> None:
    if len(sys.argv) < 2:
        raise SystemExit(__doc__)
    python, threads = sys.argv[1], int(sys.argv[2]) if len(sys.argv) > 2 else 2
    heart = build_anatomy(generate(Dimensions(), DX_MM), 0.12, 0.03)
    muscle, fibres = heart.tissue.phase >= 0.5, np.zeros((*heart.tissue.phase.shape, 3))
    fibres[heart.tissue.inside] = heart.tissue.fibres
    excited = (heart.tissue.grid(heart.height) < 0.2) & muscle
    tissue = Tissue(muscle, DX_MM, fibres)
    print(f"{muscle.sum():,} nodes, {threads} threads. Millions of node updates a second:\n")
    print("| Cell | cardioloop | finitewave | Times | Excited at the end |\n|---|---|---|---|---|")
    gains = {}
    with TemporaryDirectory() as folder:
        np.savez(heart_file := Path(folder, "heart.npz"), muscle=muscle, fibres=fibres, excited=excited)
        for cell, steps in STEPS.items():
            words = Path(__file__).with_name("peers") / "finitewave_heart.py", heart_file, cell
            numbers = DX_MM, CELLS[cell].dt_ms, steps, ROUNDS, threads
            printed = subprocess.run([python, *words, *map(str, numbers)], check=True, stdout=subprocess.PIPE).stdout
            (their_s, theirs), (our_s, share) = map(float, printed.split()[-2:]), ours(tissue, excited, cell, threads)
            rates = " | ".join(f"{muscle.sum() * steps / took_s / 1e6:.1f}" for took_s in (our_s, their_s))
            print(f"| {cell} | {rates} | {their_s / our_s:.1f} | {share:.1%}, {theirs:.1%} |", flush=True)
            gains[cell] = their_s / our_s
    verdicts = Verdicts()
    for cell, gain in gains.items():
        verdicts.at_least(f"Node updates a second with {cell} cells, over finitewave's", gain, 3, "times")
    verdicts.exit()


if __name__ == "__main__":
    main()
