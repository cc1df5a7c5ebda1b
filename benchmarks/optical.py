"""Optical mapping's accuracy, and its time and memory beside optimap's.

python -m benchmarks.optical accuracy
python -m benchmarks.optical speed PYTHON_WITH_OPTIMAP
"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

from benchmarks.scoring import data_folder
from benchmarks.verdicts import Verdicts
from cardioloop.files.movies import open_movie
from cardioloop.optical import OpticalSettings, map_movie
from tests.support import optical_waves as make

OURS = """
import json, sys, time
from cardioloop.files.movies import open_movie
from cardioloop.optical import map_movie
from pathlib import Path
start = time.process_time()
maps = map_movie(open_movie(Path(sys.argv[1])).channels[0], 1000)
assert maps.rhythm == "regular" and len(maps.beats.times_s) == maps.conditioning.stop_frame // 200
print(json.dumps({"all maps": time.process_time() - start}))
"""

PEER = """
import json, sys, time
import numpy as np, optimap as om
steps, last = {}, time.process_time()
def done(name):
    global last
    steps[name], last = time.process_time() - last, time.process_time()
video = om.load_video(sys.argv[1]).astype(np.float32)
background = om.image.background_mask(video[0], show=False)
done("load and mask")
video = om.video.smooth_spatiotemporal(video, 1, 1)
done("smooth")
video = 1 - om.video.normalize_pixelwise_slidingwindow(video, 100)
video[:, background] = np.nan
done("remove drift")
for start in range(0, len(video), 200):
    om.activation.compute_activation_map(np.nan_to_num(video[start : start + 200]), fps=1000, show=False)
done("activation")
phase = om.phase.compute_phase(video)
done("phase")
om.phase.detect_phase_singularities(phase)
done("singularities")
print(json.dumps(steps))
"""


def run(name, python, program, path):
    """CPU seconds of work, imports apart, and peak MB, in a process of its own."""
    start = time.perf_counter()
    child, peak = psutil.Popen([python, "-c", program, path], stdout=subprocess.PIPE, text=True), 0
    while child.poll() is None:
        peak = max(peak, child.memory_info().rss)
        time.sleep(0.01)
    if child.returncode:
        sys.exit(f"{name} failed.")
    steps = json.loads(child.stdout.read().splitlines()[-1])
    detail = ", ".join(f"{step} {seconds:.1f}" for step, seconds in steps.items())
    figures = f"{sum(steps.values()):5.1f} CPU s, {time.perf_counter() - start:5.1f} s in all, {peak / 1e6:5.0f} MB"
    print(f"{name:26} {figures}  ({detail})", flush=True)
    return sum(steps.values()), peak / 1e6


def save(path, second, frames):
    with path.open("wb") as file:
        header = {"descr": "<u2", "fortran_order": False, "shape": (frames, *second.shape[1:])}
        np.lib.format.write_array_header_1_0(file, header)
        for _ in range(frames // len(second)):
            second.tofile(file)
    return path


def speed(peer):
    size = (128, 128)
    signal = make.waves(make.plane(size, 3, 30), range(30, 1000, 200), 1000)
    second = make.filmed(signal, bleach=0, tissue=make.disc(size, 0.6))
    map_movie(second[:, 40:60, 40:60], 1000)  # Compiles the kernels.
    with tempfile.TemporaryDirectory() as folder:
        path = save(Path(folder, "movie.npy"), second, 5000)
        our_s, short_mb = run("cardioloop, 5,000 frames", sys.executable, OURS, path)
        their_s, _ = run("optimap, 5,000 frames", peer, PEER, path)
        _, long_mb = run("cardioloop, 50,000 frames", sys.executable, OURS, save(path, second, 50000))
    verdicts = Verdicts()
    verdicts.at_least("Optical mapping, speed over optimap's", their_s / our_s, 2, "times")
    verdicts.at_most("Optical mapping, peak memory", short_mb, 2000, "MB")
    verdicts.at_most("Optical mapping, memory for ten times the frames", round(long_mb / short_mb, 1), 1, "times")
    verdicts.exit()


def random_wave(rng, shape, snr):
    """Each pixel's error in speed (%), APD80 (ms) and DF (Hz)."""
    rate_hz, cycle, beats = rng.choice([500, 1000, 2000]), rng.uniform(100, 600), rng.integers(3, 9)
    apd = cycle * rng.uniform(0.15, {make.mouse: 0.2, make.calcium: 0.45}.get(shape, 0.7))
    px_per_ms, size = np.exp(rng.uniform(np.log(0.25), np.log(5))), (32, 32)
    arrival = make.plane(size, px_per_ms, rng.uniform(-180, 180))
    times = rng.uniform(0, cycle) + cycle * np.arange(-4, beats + 1)
    signal = make.waves(arrival, times, int(beats * cycle * rate_hz / 1000), rate_hz, shape, apd)
    maps = map_movie(make.filmed(signal, snr, rng.choice([-1, 1]), seed=rng.integers(2**31)), rate_hz)
    errors = maps.speed_px_ms / px_per_ms * 100 - 100, maps.apd80_ms - make.true_duration(shape, apd)
    return np.reshape([*errors, maps.df_hz - 1000 / cycle], (3, -1))


def random_core(rng, snr):
    core, cycle = rng.uniform(12, 28, 2), rng.uniform(80, 200)
    arrival = make.spiral((40, 40), core, cycle, rng.choice([-1, 1]), rng.uniform(20, 80))
    signal = make.waves(arrival, cycle * np.arange(-2, 14), 1000, apd=cycle * rng.uniform(0.3, 0.7))
    track = map_movie(make.filmed(signal, snr, seed=rng.integers(2**31)), 1000).singularities[0]
    return np.hypot(track.rows - core[0], track.columns - core[1]).max()


def accuracy():
    rng = np.random.default_rng(2024)
    print("Errors: the worst median of 30 movies / 95% of all pixels. Core: the worst frame of 5 spirals.")
    for snr in (30, 10, 5, 3):
        errors = np.stack([random_wave(rng, shape, snr) for shape in make.SHAPES * 5], axis=1)
        worst, most = np.abs(np.nanmedian(errors, axis=2)).max(1), np.nanpercentile(np.abs(errors), 95, axis=(1, 2))
        print(
            f"SNR {snr:2}: speed {worst[0]:.1f} / {most[0]:.1f}%, APD80 {worst[1]:.1f} / {most[1]:.1f} ms, "
            f"DF {worst[2]:.3f} / {most[2]:.3f} Hz, core {max(random_core(rng, snr) for _ in range(5)):.1f} px, "
            f"{np.isnan(errors).any(0).mean():.1%} without a value",
            flush=True,
        )
    frames = open_movie(data_folder() / "optical" / "controlV").channels[0]
    maps = map_movie(frames, 1000, OpticalSettings(pixel_mm=7 / 32, between=((24.5, 2.5), (0.5, 2.5))))
    print(
        f"controlV: APD80 {np.nanmedian(maps.apd80_ms):.1f} ms (45), two-point {maps.two_point_cm_s:.1f} cm/s (42.3), "
        f"local {np.nanmedian(maps.speed_cm_s):.0f} cm/s (about 70), DF {np.nanmedian(maps.df_hz):.2f} Hz (6.67)"
    )


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["accuracy"]:
            accuracy()
        case ["speed", python]:
            speed(python)
        case _:
            sys.exit(__doc__)
