"""The ring in Lab Streaming Layer. Streams are looked for on this computer only."""

import multiprocessing
import os
import sys
import tempfile
import time
from pathlib import Path

import ring


def ends(session, stage):
    import pylsl

    outlet = pylsl.StreamOutlet(pylsl.StreamInfo("ring", "", 1, 0, "string", f"{session}-{stage}"))
    inlet = pylsl.StreamInlet(pylsl.resolve_byprop("source_id", f"{session}-{(stage - 1) % 3}", timeout=30)[0])
    inlet.open_stream(30)
    outlet.wait_for_consumers(30)
    return inlet, outlet


def relay(session, stage):
    inlet, outlet = ends(session, stage)
    while True:
        (message,), _ = inlet.pull_sample()
        if float(message[:32]):
            outlet.push_sample([message[: ring.ORDER_BYTES]])


def main():
    laps, session, laps_s = int(sys.argv[1]), os.urandom(4).hex(), []
    for stage in (1, 2):
        multiprocessing.get_context("spawn").Process(target=relay, args=(session, stage), daemon=True).start()
    inlet, outlet = ends(session, 0)
    for beat in ring.beats():
        # One text sample is quicker in pylsl than a chunk of 96 channels.
        outlet.push_sample([repr(time.perf_counter() if beat else 0.0).ljust(ring.BLOCK_BYTES)])
        if beat and (message := inlet.pull_sample(0.2)[0]):
            laps_s.append(time.perf_counter() - float(message[0]))
        if len(laps_s) == laps + ring.WARM_LAPS:
            break
    ring.report(laps_s)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        settings = Path(folder, "lsl_api.cfg")
        settings.write_text(
            "[ports]\nIPv6 = disable\n[multicast]\nResolveScope = machine\nMachineAddresses = {127.0.0.1}\n"
            "[lab]\nKnownPeers = {127.0.0.1}\n[log]\nlevel = -2\n"
        )
        os.environ["LSLAPICFG"] = str(settings)
        main()
