"""Errors of the action-potential durations on shapes with a known answer, and the analyser's speed.

python -m benchmarks.action_potentials
"""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

from cardioloop.action_potentials.events import ActionPotential
from cardioloop.action_potentials.settings import MapSettings
from cardioloop.events import Event
from cardioloop.stream import Channel, Floats, Signal

Shape = Callable[[Floats], Floats]
"""The height, from 1 to 0, at each time in ms since the upstroke."""

SHAPES: dict[str, tuple[Shape, float]] = {
    "trapezoid": (lambda t: np.clip((250 - t) / 100, 0, 1), 500),
    "triangle": (lambda t: np.clip(1 - t / 200, 0, 1), 400),
    "sigmoid": (lambda t: 1 / (1 + np.exp((t - 220) / 18)), 600),
    "plateau, then exponential": (lambda t: np.exp(-np.maximum(t - 120, 0) / 30), 500),
    "rounded": (lambda t: np.clip(1 - (t / 300) ** 4, 0, 1), 600),
    "spike and dome": (
        lambda t: 1 / (1 + np.exp((t - 300) / 20)) + 0.3 * np.exp(-t / 2) - 0.45 * np.exp(-(((t - 14) / 8) ** 2)),
        700,
    ),
    "rat, exponential": (lambda t: np.exp(-t / 25), 250),
    "mouse, exponential": (lambda t: np.exp(-t / 9), 100),
}
"""Each with its cycle length in ms."""


def train(shape: Shape, cycle_ms: float, beats: int, rate_hz: float = 1000, noise: float = 0.0) -> Floats:
    """Upstrokes of 1 mV in 1 ms, half-way up at 50.3 ms and every cycle from then on."""
    times = np.arange(round((50 + beats * cycle_ms - 10) * rate_hz / 1000)) * 1000 / rate_hz - 50.3
    since = (times + 0.5) % cycle_ms - 0.5
    wave = np.where(times < -0.5, 0, np.where(since < 0.5, since + 0.5, shape(np.maximum(since - 0.5, 0))))
    return wave + np.random.default_rng(1).normal(0, noise, len(wave))


def true_apd_ms(shape: Shape, percent: int) -> float:
    times = np.arange(0, 1000, 0.005, dtype=np.float64)
    return float(times[shape(times) > 1 - percent / 100][-1]) + 0.5


def analyse(samples: Floats, rate_hz: float = 1000, unit: str = "mV", **settings: Any) -> list[Event]:
    analyser = MapSettings(**settings).build(Signal(rate_hz, (Channel("map", unit),)), "auto")
    return analyser.push(samples[:, None]) + analyser.flush()


def potentials(events: list[Event]) -> list[ActionPotential]:
    return [event for event in events if isinstance(event, ActionPotential)]


def errors_ms(beats: list[ActionPotential], shape: Shape, percent: int) -> Floats:
    truth_ms = true_apd_ms(shape, percent)
    return np.array([getattr(beat, f"apd{percent}_ms") - truth_ms for beat in beats], dtype=np.float64)


def main() -> None:
    MapSettings().warm()
    for method, rate_hz in (("local-fit", 1000), ("local-fit", 10_000), ("windows", 1000)):
        print(f"\n{method}, {rate_hz} Hz, 2% noise, 100 beats: mean error (mean absolute error) of APD30, 50, 90 in ms")
        for name, (shape, cycle_ms) in SHAPES.items():
            events = analyse(train(shape, cycle_ms, 100, rate_hz, 0.02), rate_hz, method=method)
            beats = [beat for beat in potentials(events) if beat.accepted]
            errors = [errors_ms(beats, shape, percent) for percent in (30, 50, 90)]
            cells = " | ".join(f"{each.mean():+.2f} ({np.abs(each).mean():.2f})" for each in errors)
            humps = sum(event.kind == "afterdepolarisation" for event in events)
            print(f"| {name} | {cells} | {len(beats)} accepted, {humps} afterdepolarisations")
    samples = train(*SHAPES["trapezoid"], 120, noise=0.02)
    began = time.process_time()
    analyse(samples)
    print(f"\nOne channel at 1 kHz: {60 / (time.process_time() - began):.0f} times real time")


if __name__ == "__main__":
    main()
