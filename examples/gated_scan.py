"""Trigger a scanner at 70% of each cycle, between breaths, until it has all its lines. Then audit the timing.

Start a rig with: cardioloop demo gating
"""

import argparse
from itertools import islice

import numpy as np

import cardioloop

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("url", nargs="?", default="http://127.0.0.1:8000")
parser.add_argument("--lines", type=int, default=64)
options = parser.parse_args()

rig = cardioloop.connect(options.url).rig("gating")
rig.wait_until(lambda status: status["heart_rate_bpm"] and status["readings"]["respiration_rate_bpm"])

pulses = rig.follow("gate")
with rig.recording(), rig.gating(mode="prospective", fraction=0.7, respiration=True, max_late_ms=1):
    lines_s = np.array([pulse["time_s"] for pulse in islice(pulses, options.lines)])

beats = rig.follow("beat", since_s=lines_s[0] - 0.5, until_s=lines_s[-1] + 0.5)
beats_s = np.array([beat["time_s"] for beat in beats])
cycles = np.searchsorted(beats_s, lines_s) - 1
phases = 100 * (lines_s - beats_s[cycles]) / np.diff(beats_s)[cycles]
print(f"{len(lines_s)} lines took {cycles[-1] - cycles[0] + 1} beats, or {lines_s[-1] - lines_s[0]:.1f} s")
print(f"They fell at {phases.mean():.1f}% of the cycle, from {phases.min():.1f}% to {phases.max():.1f}%")
