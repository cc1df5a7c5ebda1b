"""Pace ever faster until the heart fibrillates, and measure the dominant frequency.

Start a rig with: cardioloop up examples/vf_induction.toml
`cardioloop demo` does not allow induction, so there the virtual heart is simply switched to VF.
"""

import argparse
from statistics import median

import cardioloop

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("url", nargs="?", default="http://127.0.0.1:8000")
parser.add_argument("--ramp-s", type=float, default=20, help="the time from 4 to 20 Hz")
parser.add_argument("--watch-s", type=float, default=5, help="the time for which VF is measured")
options = parser.parse_args()

rig = cardioloop.connect(options.url).rig("langendorff")
status = rig.wait_until(lambda status: status["healthy"] and status["heart_rate_bpm"] and status["vf"] is False)

with rig.recording():
    if status["stimulator"]["limits"]["allow_vf_induction"]:
        with rig.armed():
            ramp = rig.run_protocol("ramp", amplitude_ma=4, from_hz=4, to_hz=20, duration_s=options.ramp_s)
        if not ramp["vf_induced"]:
            raise SystemExit("The ramp did not induce VF.")
        print(f"VF was detected after {ramp['pulses']} pulses, with the ramp at {ramp['vf_at_hz']:.1f} Hz")
    else:
        print("This rig does not set allow_vf_induction, so its virtual heart is switched to VF without pacing.")
        rig.change_virtual_heart(rhythm="vf")
        rig.wait_until(lambda status: status["vf"])

    windows = rig.follow("rhythm", duration_s=options.watch_s)
    frequencies_hz = [window["df_hz"] for window in windows if window["vf"] and window["df_hz"]]
    print(f"Dominant frequency: {median(frequencies_hz):.1f} Hz" if frequencies_hz else "VF ended by itself.")

    if status["virtual_heart"]:
        rig.comment("Defibrillated")
        rig.change_virtual_heart(rhythm="sinus")
