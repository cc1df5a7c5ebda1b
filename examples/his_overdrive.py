"""While the ventricles fibrillate, pace the His bundle 5% faster than it fires by itself.

Start a rig with: cardioloop demo his
"""

import argparse

import cardioloop

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("url", nargs="?", default="http://127.0.0.1:8000")
parser.add_argument("--pace-s", type=float, default=10)
options = parser.parse_args()

rig = cardioloop.connect(options.url).rig("his")
rig.wait_until(lambda status: status["healthy"] and status["readings"]["sensing_channel"] is not None)

with rig.recording():
    rig.change_virtual_heart(rhythm="vf")  # On a real heart, run the `induction` protocol.
    status = rig.wait_until(lambda status: status["vf"] and status["activation_rate_hz"])
    with rig.armed():
        # Thresholds are 5 to 10 times as high in VF.
        result = rig.run_protocol("overdrive", amplitude_ma=8, reference="his", duration_s=options.pace_s)
    rig.change_virtual_heart(rhythm="sinus")

electrode = status["channels"][result["electrode"]]["name"]
print(f"In VF the bundle fired at {result['intrinsic_hz']:.3f} Hz")
print(f"It was paced at {result['rate_hz']:.3f} Hz, with {result['pulses']} pulses through electrode {electrode}")
