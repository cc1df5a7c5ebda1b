"""Synthetic optical movies whose truth is known. Shapes are functions of the ms since activation."""

import numpy as np


def _logistic(x):
    return 0.5 * (1 + np.tanh(x / 2))


def plateau(t, apd):
    return _logistic(t / 0.8) * _logistic((apd - t) / (0.06 * apd))


def square(t, apd):
    return np.clip(t / 2 + 0.5, 0, 1) * np.clip((apd - t) / 12 + 0.2, 0, 1)


def triangle(t, apd):
    return np.interp(t, [-1.5, 1.5, 1.25 * apd], [0, 1, 0])


def mouse(t, apd):
    return np.clip(t / 3 + 0.5, 0, 1) * np.exp(-np.maximum(t - 1.5, 0) * np.log(5) / apd)


def dome(t, apd):
    return np.interp(t, [-1, 1, 12, 0.35 * apd, 0.75 * apd, 1.08 * apd], [0, 1, 0.72, 0.88, 0.7, 0])


def calcium(t, apd):
    return _logistic(t / 3) * np.exp(-((np.maximum(t - 15, 0) / (0.65 * apd)) ** 1.6))


SHAPES = (plateau, square, triangle, mouse, dome, calcium)


def true_duration(shape, apd, level=80):
    """From the half-height of the upstroke, on a grid of 0.01 ms."""
    t = np.arange(-50, 3 * apd, 0.01)
    value = shape(t, apd)
    return t[value >= value.max() * (1 - level / 100)][-1] - t[value >= value.max() / 2][0]


def plane(size, px_per_ms, degrees):
    """Arrival times in ms. 0° goes towards higher columns, and 90° towards higher rows."""
    rows, columns = np.indices(size)
    arrival = (columns * np.cos(np.radians(degrees)) + rows * np.sin(np.radians(degrees))) / px_per_ms
    return arrival - arrival.min()


def focus(size, px_per_ms, place):
    rows, columns = np.indices(size)
    return np.hypot(rows - place[0], columns - place[1]) / px_per_ms


def spiral(size, core, cycle_ms, chirality=1, wavelength_px=40):
    rows, columns = np.indices(size)
    turn = chirality * np.arctan2(rows - core[0], columns - core[1]) / (2 * np.pi)
    return (turn + np.hypot(rows - core[0], columns - core[1]) / wavelength_px) % 1 * cycle_ms


def waves(arrival_ms, beats_ms, frames, rate_hz=1000, shape=plateau, apd=100):
    """Frames × rows × columns between 0 and 1. `apd` may be a list, which the beats take in turn."""
    step, apds = 0.05, np.atleast_1d(apd)
    grid = np.arange(-arrival_ms.max() - 1, frames * 1000 / rate_hz + 1, step)
    train = np.zeros(len(grid))
    for i, beat in enumerate(beats_ms):
        near = slice(*np.searchsorted(grid, [beat - 60, beat + 6 * apds.max()]))
        train[near] = np.maximum(train[near], shape(grid[near] - beat, apds[i % len(apds)]))
    since = np.arange(frames)[:, None, None] * 1000 / rate_hz - arrival_ms
    return train.astype(np.float32)[np.rint((since - grid[0]) / step).astype(np.int32)]


def filmed(signal, snr=10, sign=-1, bleach=0.05, tissue=None, background=100, seed=0):
    """What a 16-bit camera sees: uneven light, a change of 5%, bleaching and noise."""
    rng = np.random.default_rng(seed)
    rows, columns = np.indices(signal.shape[1:]) / np.array(signal.shape[1:])[:, None, None] - 0.5
    light = (20000 * (1 - 0.8 * (rows**2 + columns**2))).astype(np.float32)
    movie = light * (1 + sign * 0.05 * signal)
    if tissue is not None:
        movie[:, ~tissue] = background
    movie *= (1 - bleach * (1 - np.exp(-np.arange(len(signal)) / 3000)))[:, None, None].astype(np.float32)
    movie += rng.standard_normal(movie.shape, np.float32) * np.float32(900 / snr)
    return np.clip(movie, 0, 65535).round().astype(np.uint16)


def disc(size, share=0.42):
    return focus(size, 1, (size[0] / 2 - 0.5, size[1] / 2 - 0.5)) < share * min(size)


def excitable_sheet(size=64, frames=900, breakup=False):
    """A spiral in Barkley's model, or its turbulence in Bär and Eiswirth's. Returns the fast and slow variables."""
    a, b, epsilon, dx, dt, every = (0.84, 0.07, 0.08, 0.7, 0.025, 2) if breakup else (0.8, 0.05, 0.02, 0.5, 0.01, 4)
    u, v = np.zeros((2, size, size), np.float32)
    u[: size // 2], v[:, : size // 2] = 1, a / 2
    fast, slow, settle = [], [], 1500 if breakup else 300
    for step in range((frames + settle) * every):
        edge = np.pad(u, 1, mode="edge")
        spread = (edge[2:, 1:-1] + edge[:-2, 1:-1] + edge[1:-1, 2:] + edge[1:-1, :-2] - 4 * u) / dx**2
        drive = np.where(u < 1 / 3, 0, 1 - 6.75 * u * (u - 1) ** 2) if breakup else u
        u, v = np.clip(u + dt * (spread + u * (1 - u) * (u - (v + b) / a) / epsilon), 0, 1), v + dt * (drive - v)
        if step % every == 0 and step >= settle * every:
            fast.append(u)
            slow.append(v)
    return np.array(fast), np.array(slow)
