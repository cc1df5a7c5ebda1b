"""Activation times on a real sock and a virtual basket, and their cost: `python -m benchmarks.activation_maps`."""

import os
import time
from pathlib import Path
from typing import cast

import numpy as np
import scipy.io

import cardioloop
from cardioloop.activation.events import ActivationMap
from cardioloop.activation.measures import as_map
from cardioloop.activation.settings import ActivationSettings
from cardioloop.pacing.pulses import Pulse
from cardioloop.stream import Channel, Floats, Signal
from cardioloop.virtual.basket import Basket, TrueMap

RATE_HZ, CYCLE_S, BEATS = 4096.0, 0.27, 40
PACING = {"sinus": None, "His pacing": 0.025, "muscle pacing": 0.0}
"""How long before the ventricle's front each pulse comes, in s."""


def mapped(samples: Floats, rate_hz: float, settings: ActivationSettings) -> list[ActivationMap]:
    """In blocks of 5 ms, as on a rig that paces. The analyser is told of no pulse."""
    analyser = settings.build(Signal(rate_hz, tuple(Channel(str(at)) for at in range(samples.shape[1]))), "auto")
    step = round(0.005 * rate_hz)
    events = [event for first in range(0, len(samples), step) for event in analyser.push(samples[first : first + step])]
    return cast(list[ActivationMap], events + analyser.flush())


def times_ms(beat: ActivationMap, rate_hz: float) -> Floats:
    return as_map(beat.times_ms) + 1000 * (beat.sample + beat.fraction) / rate_hz


def sock(path: Path) -> None:
    recording, stored = cardioloop.read(path), scipy.io.loadmat(path, simplify_cells=True)["ts"]
    (beat,) = mapped(recording.samples, recording.rate, ActivationSettings())
    stored_ms = next(fid["value"] for fid in stored["fids"] if fid["type"] == 10) - 1  # MATLAB counts from 1.
    errors_ms, good = np.abs(times_ms(beat, recording.rate) - stored_ms), stored["leadinfo"] == 0
    close = errors_ms <= 2
    print(f"Sock: within 2 ms on {close[good].sum()} of {good.sum()} good leads ({close[good].mean():.1%}),", end=" ")
    print(f"{close.mean():.1%} of all {len(close)}. Worst {np.nanmax(errors_ms):.2f} ms.")
    print(f"  Found broken: {beat.broken_channels}. Bad in the file: {np.flatnonzero(~good).tolist()}.")


def basket() -> None:
    virtual, kinds = Basket(rate_hz=RATE_HZ, seed=7), [kind for kind in PACING for _ in range(BEATS)]
    for count, kind in enumerate(kinds):
        sample = (0.1 + count * CYCLE_S) * RATE_HZ
        if (lead_s := PACING[kind]) is not None:
            virtual.stimulate(sample - lead_s * RATE_HZ, Pulse(2.0))
        virtual.activate(sample, "paced" if kind == "muscle pacing" else "sinus")
    samples, truth = virtual.advance(round((0.2 + len(kinds) * CYCLE_S) * RATE_HZ))
    mapped(samples[:100], RATE_HZ, settings := ActivationSettings(layout="basket"))
    started_s = time.process_time()
    beats = mapped(samples, RATE_HZ, settings)
    print(f"Basket: {(time.process_time() - started_s) * RATE_HZ / len(samples):.1%} of a core.")
    for kind in PACING:
        pairs = [(b, cast(TrueMap, t)) for b, t, k in zip(beats, truth, kinds, strict=True) if k == kind]
        errors_ms = [times_ms(b, RATE_HZ) - as_map(t.times_ms) - 1000 * t.sample / RATE_HZ for b, t in pairs]
        total_ms = np.median(as_map(beat.total_activation_ms for beat, _ in pairs))
        print(
            f"  {kind}: {len(pairs)} beats, {sum(beat.paced for beat, _ in pairs)} seen as paced, "
            f"total {total_ms:.1f} ms, likeness {np.nanmedian(as_map(beat.likeness for beat, _ in pairs)):.2f}, "
            f"worst time {np.nanmax(np.abs(errors_ms)):.2f} ms, "
            f"broken right in {sum(beat.broken_channels == virtual.broken for beat, _ in pairs)}"
        )


if __name__ == "__main__":
    if folder := os.environ.get("CARDIOLOOP_DATA"):
        sock(Path(folder) / "mapping" / "sock-beat.mat")
    basket()
