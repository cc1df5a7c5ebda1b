import json
import random
import tracemalloc

from cardioloop.stream import Channel, Signal, Stream
from cardioloop_api import event_log
from cardioloop_api.event_log import EventLog


def times(events):
    return [event["time_s"] for event in events]


def stream(name, timeline, start_s=0.0):
    return Stream(name, Signal(1000.0, (Channel("I"),)), timeline, start_s, 0.0)


async def test_events_come_oldest_first_by_kind_and_time(bench):
    await bench.begin()
    for kind, time_s in [("trigger", 2.0), ("beat", 1.0), ("beat", 3.0), ("beat", 2.5)]:
        bench.emit(kind, time_s)
    assert times(await bench.events(4)) == [1.0, 2.0, 2.5, 3.0]
    assert times(await bench.events(2, kind="beat", since_s=2.5)) == [2.5, 3.0]
    assert await bench.events(0, kind="gate") == []


async def test_events_outlive_a_new_stream_but_not_a_new_timeline(bench):
    await bench.begin("a", "monday")
    bench.emit("beat", 1.0)
    await bench.begin("b", "monday", start_s=10.0)
    bench.emit("beat", 11.0)
    assert times(await bench.events(2)) == [1.0, 11.0]
    await bench.begin("c", "tuesday")
    bench.emit("beat", 12.0, stream="b")
    bench.emit("beat", 0.5)
    assert times(await bench.events(1)) == [0.5]


async def test_a_restarted_api_recovers_the_events_of_this_timeline(bench):
    await bench.begin("a", "monday")
    bench.emit("beat", 1.0)
    await bench.begin("b", "monday", start_s=10.0)
    await bench.stop_api()
    bench.emit("beat", 500.0, stream="of last week")
    bench.emit("beat", 11.0)
    await bench.start_api()
    assert times(await bench.events(2)) == [1.0, 11.0]


def test_an_event_may_arrive_ahead_of_its_stream():
    log = EventLog(lambda _: None)
    log.begin(stream("a", "monday"))
    log.add({"kind": "beat", "stream": "b", "time_s": 0.1})
    assert log.since(0) == []
    log.begin(stream("b", "tuesday"))
    assert [entry.time_s for entry in log.since(0)] == [0.1]


def test_each_kind_keeps_ten_minutes_and_is_bounded(monkeypatch):
    monkeypatch.setattr(event_log, "KEEP_EVENTS", 1000)
    log = EventLog(lambda _: None)
    log.add({"kind": "comment", "time_s": 0.0})
    for second in range(3600):
        log.add({"kind": "beat", "time_s": float(second)})
        log.add({"kind": "stimulus", "time_s": 3599.0})
    assert 1800 < log.since(0, "beat")[0].time_s <= 3599 - 600
    assert (len(log.since(0, "comment")), len(log.since(0, "stimulus"))) == (1, 1000)


def test_many_events_come_back_whole_and_in_order_however_they_arrived():
    log, events = EventLog(lambda _: None), [{"kind": "note", "time_s": n / 8, "text": f"a\n{n}"} for n in range(1000)]
    for event in random.Random(0).sample(events, len(events)):
        log.add(event)
    assert [json.loads(entry.json) for entry in log.since(30)] == events[240:]


def test_an_hour_of_a_mouse_s_triggers_takes_little_memory():
    log = EventLog(lambda _: None)
    tracemalloc.start()
    for number in range(36_000):
        log.add({"kind": "trigger", "sample": 100 * number, "time_s": number / 10})
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert held < sum(len(entry.json) for entry in log.since(0)) / 2
