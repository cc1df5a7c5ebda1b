"""A broker that is back before the lease has run out."""

from tests.support import tally
from tests.support.services import running_services
from tests.support.waiting import until


async def test_a_new_broker_disarms_the_stimulator_though_no_reading_was_late(tmp_path):
    tally.write_tally(tmp_path)
    async with running_services(tmp_path, tally.RIG) as rig:
        await rig.pace(rate_hz=5)
        await until(lambda: len(rig.events("stimulus")) >= 3)
        stimulator = rig.nodes["stimulate"].describe
        assert stimulator()["state"] == "pacing"
        successor = await rig.bus.node("successor")
        successor.publish("state", "broker", {"state": "running", "pid": 1, "next_seq": {}})
        await until(lambda: stimulator()["state"] == "disarmed", 10)
        assert stimulator()["reason"] == "The broker restarted."
