import math
from itertools import islice

import pytest

from cardioloop.client import EventsLost, Unavailable
from cardioloop.errors import UserError


def test_a_wait_outlasts_a_restart_and_the_missing_readings_after_it(fake, rig):
    fake.at(101, reachable=False)
    fake.at(110, reachable=True, readings={})
    fake.at(111, readings={"heart_rate_bpm": None})
    fake.at(112, readings={"heart_rate_bpm": 90})
    assert rig.wait_until(lambda status: status["readings"]["heart_rate_bpm"] > 80)["heart_rate_bpm"] == 90


def test_a_time_out_says_what_was_last_seen(fake, rig):
    with pytest.raises(TimeoutError, match=r"within 3 s.*heart_rate_bpm 60.*disarmed"):
        rig.wait_until(lambda status: False, timeout_s=3)
    assert fake.now_s == pytest.approx(103, abs=0.1)
    fake.reachable = False
    with pytest.raises(TimeoutError, match="Is cardioloop running"):
        rig.wait_until(lambda status: True, timeout_s=0)


@pytest.mark.parametrize(("key", "error"), [("hart_rate", KeyError), ("name", TypeError)])
def test_a_mistake_in_a_condition_shows_at_once(rig, key, error):
    with pytest.raises(error):
        rig.wait_until(lambda status: status[key] > 3)


def test_waiting_counts_signal_and_ends_if_there_is_none(fake, rig):
    assert rig.wait(20) == pytest.approx(120, abs=0.1)
    assert rig.wait(25, since_s=100) == pytest.approx(125, abs=0.1)
    fake.flowing = False
    with pytest.raises(Unavailable, match="No samples are arriving"):
        rig.wait(1)


def test_times_that_would_never_come_are_refused(rig):
    for call in (
        lambda: rig.wait(math.nan),
        lambda: rig.wait_until(bool, math.nan),
        lambda: rig.follow("beat", until_s=math.nan),
        lambda: rig.follow("beat", until_s=3, duration_s=3),
    ):
        with pytest.raises(UserError):
            call()


def test_events_come_once_each_through_a_restart_however_late_or_alike(fake, rig):
    for time_s in range(99, 125):
        fake.emit("beat", time_s, late_s=0.3, channel=0)
        fake.emit("beat", time_s, late_s=1.6, channel=1)
    fake.emit("episode", 101.5, late_s=15)
    fake.emit("comment", 102, text="same")
    fake.emit("comment", 102, late_s=0.5, text="same")
    kept = fake.events
    fake.at(105, reachable=False)
    fake.at(108, reachable=True, pid=2, events=[])
    fake.at(109, lambda: fake.events.extend(kept))
    events = list(rig.follow("beat", "episode", "comment", duration_s=20))
    beats = sorted((event["time_s"], event["channel"]) for event in events if event["kind"] == "beat")
    assert beats == [(time_s, channel) for time_s in range(100, 121) for channel in (0, 1)]
    assert [event["kind"] for event in events if event["kind"] != "beat"] == ["comment", "comment", "episode"]


def test_an_end_waits_for_what_a_restarted_api_recovers(fake, rig):
    events = rig.follow("beat", until_s=101)
    fake.at(100.5, reachable=False)
    fake.at(105, reachable=True, pid=2)
    fake.emit("beat", 100.8, late_s=5)
    assert [event["time_s"] for event in events] == [100.8]


def test_following_begins_at_the_call_and_waits_for_a_slow_reader(fake, rig):
    events = rig.follow("beat")
    for time_s in 99, 101, 102:
        fake.emit("beat", time_s)
    fake.sleep(300)
    assert [event["time_s"] for event in islice(events, 2)] == [101, 102]


@pytest.mark.parametrize(("away_s", "changes"), [(1000, {}), (70, {"pid": 2}), (5, {"pid": 2, "began_s": 103})])
def test_events_that_may_be_gone_are_an_error(fake, rig, away_s, changes):
    events = rig.follow("beat")
    fake.at(101, **changes)
    fake.sleep(away_s)
    with pytest.raises(EventsLost):
        next(events)
