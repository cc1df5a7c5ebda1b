import os
import signal

import pytest

from tests.support.fake_ni import FakeNi
from tests.support.rigs import running_rig
from tests.support.waiting import wait_for

RIG = """species = "rabbit"
[source]
kind = "nidaq"
grpc = "{address}"
inputs = ["PXI1Slot2/ai0:1", "PXI1Slot3/ai15"]
[source.output]
channel = "PXI1Slot2/ao0"
trigger_period_ms = 30
[analysis]
kind = "ecg"
"""


def pace(rig, fake, count):
    """Until `count` more pulses have left the card. On a busy computer the stimulator may disarm itself meanwhile."""
    count += len(fake.onsets_s())

    def paced():
        if rig.status()["services"]["stimulate"]["state"] != "pacing" and rig.send("stimulator/arm").is_success:
            rig.send("stimulator/start", {"protocol": "fixed", "rate_hz": 4, "amplitude_ma": 2})
        return len(fake.onsets_s()) >= count

    wait_for(paced, 40, rig.status)


def test_a_rig_paces_and_stops_and_takes_the_cards_back_after_a_kill(tmp_path):
    with FakeNi() as fake, running_rig(tmp_path, RIG.format(address=fake.address)) as rig:
        pace(rig, fake, 3)
        rig.post("stimulator/stop")
        stopped_s = fake.stream_s()
        rig.run_for(0.6)
        assert rig.times("stimulus") == pytest.approx(fake.onsets_s(), abs=0.0003)
        assert fake.onsets_s()[-1] < stopped_s + 0.1
        assert {event["output"] for event in rig.events("stimulus")} == {"PXI1Slot2/ao0"}

        pid = rig.pid("acquire")
        pace(rig, fake, 1)
        killed_s = fake.stream_s()
        os.kill(pid, signal.SIGKILL)
        wait_for(lambda: len(fake.starts_s) == 2 and fake.stream_s() > 0.2, explain=rig.lab.log)
        assert fake.onsets_s()[-1] < killed_s + 0.5
        assert fake.level_v() == 0
