"""Give rising doses of a drug, and print APD90 on each channel against its baseline.

Start a rig with: cardioloop demo map
"""

import argparse
from statistics import median

import cardioloop

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("url", nargs="?", default="http://127.0.0.1:8000")
parser.add_argument("--doses", type=float, nargs="+", default=[0.3, 0.6], help="each from 0 to 1")
parser.add_argument("--wash-in-s", type=float, default=15, help="the time for a dose to act")
parser.add_argument("--measure-s", type=float, default=5)
options = parser.parse_args()

rig = cardioloop.connect(options.url).rig("map")
status = rig.wait_until(lambda status: status["healthy"] and status["readings"]["apd90_ms"])

periods_s = {}
with rig.recording() as path:
    for dose in [0, *options.doses]:
        rig.comment(f"Dose {dose:g}" if dose else "Baseline")
        rig.change_virtual_heart(drug=dose)  # On a real heart, drive the pump here.
        start_s = rig.wait(options.wash_in_s if dose else 0)
        periods_s[dose] = start_s, rig.wait(options.measure_s)
    rig.comment("Washout")
    rig.change_virtual_heart(drug=0)

beats = list(rig.follow("action_potential", since_s=periods_s[0][0], until_s=rig.time_s()))
print("dose  apd90_ms  change  channel")
for index, channel in enumerate(status["channels"]):
    accepted = [beat for beat in beats if beat["channel"] == index and beat["accepted"]]
    apds_ms = {
        dose: median(beat["apd90_ms"] for beat in accepted if start_s <= beat["time_s"] <= end_s)
        for dose, (start_s, end_s) in periods_s.items()
    }
    for dose, apd_ms in apds_ms.items():
        print(f"{dose:4.2f}  {apd_ms:8.1f}  {apd_ms / apds_ms[0] - 1:+6.1%}  {channel['name']}")
print(f"For the full report: cardioloop analyze {path} --out results")
