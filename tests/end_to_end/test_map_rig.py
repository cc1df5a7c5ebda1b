import numpy as np

from cardioloop.files import open_signal
from tests.support.rigs import Lab


def test_the_drug_of_the_map_demo_prolongs_the_measured_apd(tmp_path):
    with Lab(tmp_path, "demo", "map") as lab:
        rig = lab.rig("map")
        path = rig.post("recording/start")["path"]
        before_ms = rig.wait(lambda status: status["readings"].get("apd90_ms"))["readings"]["apd90_ms"]
        assert rig.set_heart(drug=0.6, wash_s=0.2)["drug"] == 0.6
        rig.wait(lambda status: (status["readings"].get("apd90_ms") or 0) > 1.15 * before_ms)
        refusal = rig.send("virtual-heart", {"av_block": True}, "PATCH")
        assert (refusal.status_code, "no setting 'av_block'" in refusal.json()["detail"]) == (422, True)
        rig.run_for(1)
        rig.post("recording/stop")
        for events in rig.events("action_potential"), list(open_signal(path).events_of("action_potential")):
            assert {event["channel"] for event in events} == {0, 1, 2}
            assert np.max([event["apd90_ms"] or 0 for event in events]) > 1.15 * before_ms
