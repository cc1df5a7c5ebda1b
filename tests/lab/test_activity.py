"""Whether a rig is at work, from its heartbeats."""

from types import SimpleNamespace

import pytest

from cardioloop.lab.activity import Activity

IDLE = {"record": "idle", "stimulate": "disarmed", "gate": "stopped"}


def hear(activity, now_s, service, **body):
    activity.hear(SimpleNamespace(name=service, body=body), now_s)


def idle_rig():
    activity = Activity(0.0)
    for service, state in IDLE.items():
        hear(activity, 0.0, service, state=state)
    return activity


@pytest.mark.parametrize(
    ("service", "body", "word"),
    [
        ("record", {"state": "recording"}, "recording"),
        ("stimulate", {"state": "armed"}, "armed"),
        ("stimulate", {"state": "pacing"}, "pacing"),
        ("gate", {"state": "running"}, "gating"),
        ("api-1a", {"state": "running", "experiment": "running"}, "running an experiment"),
        ("acquire", {"state": "running", "generator": {"state": "playing"}}, "playing a wave"),
    ],
)
def test_each_kind_of_work_counts_until_it_ends(service, body, word):
    activity = idle_rig()
    hear(activity, 2.0, service, **body)
    assert activity.doing(2.0) == [word]
    hear(activity, 3.0, service, state=IDLE.get(service, "running"))
    assert activity.doing(3.0) == []


def test_a_recorder_that_is_being_restarted_is_still_at_work():
    activity = idle_rig()
    hear(activity, 2.0, "record", state="recording")
    hear(activity, 3.0, "record", state="down")
    hear(activity, 4.0, "record", state="starting")
    assert (activity.doing(30.0), activity.doing(70.0)) == (["recording"], [])


def test_a_rig_is_not_called_idle_before_every_service_has_had_time_to_speak():
    assert idle_rig().doing(0.1) is None, "the API, which runs experiments, has not been heard yet"
    activity = Activity(0.0)
    hear(activity, 0.0, "gate", state="stopped")
    assert (activity.doing(5.0), activity.doing(11.0)) == (None, [])
