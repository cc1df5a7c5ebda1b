import psutil

import cardioloop
from tests.support.rigs import running_rig


def test_after_sigkill_of_every_process_the_recording_lacks_at_most_half_a_second(tmp_path):
    with running_rig(tmp_path) as rig:
        path = rig.post("recording/start")["path"]
        rig.run_for(2)
        rig.post("comments", {"text": "mark"})
        rig.run_for(1.1)
        (mark_s,), family = rig.times("comment"), rig.lab.family()
        killed_s = rig.status()["time_s"]
        rig.lab.kill(family)
    recording = cardioloop.read(path)
    after_mark_s = len(recording.samples) / recording.rate - recording.comments[0].time_s
    assert mark_s + after_mark_s >= killed_s - 0.5


def test_killing_the_supervisor_leaves_nothing_behind_and_closes_the_recording(tmp_path):
    with running_rig(tmp_path) as rig:
        path = rig.post("recording/start")["path"]
        rig.run_for(1)
        supervisor, *services = rig.lab.family()
        rig.lab.kill([supervisor])
        _, alive = psutil.wait_procs(services, timeout=20)
        alive = [process for process in alive if process.status() != psutil.STATUS_ZOMBIE]
        rig.lab.kill(alive)
    assert len(services) == 7
    assert alive == []
    recording = cardioloop.read(path)
    assert len(recording.samples) >= 0.9 * recording.rate
