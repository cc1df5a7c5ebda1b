"""Pace at ever shorter cycle lengths, and print APD90 against the diastolic interval.

Start a rig with: cardioloop demo map
"""

import argparse

import cardioloop

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("url", nargs="?", default="http://127.0.0.1:8000")
parser.add_argument("--from-ms", type=float, default=500, help="the longest cycle")
parser.add_argument("--to-ms", type=float, default=260, help="the shortest cycle")
parser.add_argument("--step-ms", type=float, default=40)
parser.add_argument("--beats", type=int, default=12, help="at each cycle length")
options = parser.parse_args()

rig = cardioloop.connect(options.url).rig("map")
rig.wait_until(lambda status: status["healthy"] and status["readings"]["apd90_ms"])

with rig.recording(), rig.armed():
    result = rig.run_protocol(
        "restitution",
        amplitude_ma=3,
        from_ms=options.from_ms,
        to_ms=options.to_ms,
        step_ms=options.step_ms,
        beats=options.beats,
    )

print("cycle_ms  diastolic_ms  apd90_ms")
for point in result["curve"]:
    if point.get("apd90_ms"):
        print(f"{point['cycle_ms']:8.0f}  {point['diastolic_ms']:12.1f}  {point['apd90_ms']:8.1f}")
if result["capture_lost_ms"]:
    print(f"Capture was lost at {result['capture_lost_ms']:.0f} ms")
