"""The thinned history of a rig's measures."""

import asyncio
import math

import pytest

from cardioloop_api import trends
from cardioloop_api.event_log import EventLog
from cardioloop_api.trends import Trends


def read(kept, span_s, name="rate"):
    step_s, points = kept.window(span_s)
    return [point * step_s for point in points], *kept.read(name, step_s, points)


def test_what_was_not_measured_is_a_gap():
    kept = Trends()
    for time_s, rate in [(0.1, 60), (0.6, 70), (1.5, None), (2.5, math.nan), (3.5, "fast"), (5.5, 80.5)]:
        kept.add(time_s, {"rate": rate})
    gap = [None] * 4
    assert read(kept, 60) == ([0, 1, 2, 3, 4, 5], [65, *gap, 80.5], [60, *gap, 80.5], [70, *gap, 80.5])


def test_hours_are_thinned_without_hiding_a_short_run():
    kept = Trends()
    for time_s in range(0, 4 * 3600, 5):
        kept.add(time_s, {"rate": 300 if time_s == 1000 else 100})
    times, mean, least, greatest = read(kept, math.inf)
    assert (times[0], times[-1], len(times)) == (0, 4 * 3600 - 20, 720)
    at = times.index(1000)
    assert (mean[at], least[at], greatest[at]) == (150, 100, 300)
    assert set(mean[:at] + mean[at + 1 :]) == {100}


def test_old_values_do_not_come_round_again_and_memory_is_bounded():
    kept = Trends()
    kept.add(10, {"rate": 60})
    kept.add(trends.POINTS + 20, {"rate": 70})
    assert set(read(kept, 60)[1]) == {None, 70}
    kept.add(20, {"rate": 65})
    assert set(read(kept, 60)[1]) == {None, 70}
    kept.add(100 * 86400, {str(name): 1 for name in range(2 * trends.MOST_SERIES)})
    assert (len(kept.names), len(kept.window(math.inf)[1])) == (trends.MOST_SERIES, trends.POINTS)


def test_comments_outlast_the_other_events():
    log = EventLog(lambda _: None)
    for time_s in (0.0, 86400.0):
        log.add({"kind": "comment", "time_s": time_s})
    assert len(log.since(0)) == 2


async def test_the_route_gives_readings_and_accepted_beats_of_the_present_timeline(bench):
    async def ask(**query):
        return (await bench.http.get("trends", params=query)).json()

    assert (await ask())["series"] == {}
    bench.values = {}
    await bench.begin()
    readings = {"stream": "a", "time_s": 2.5, "acquired_s": 0.0, "values": {"heart_rate_bpm": 72.0, "df_hz": None}}
    readings |= {"timeline": "monday", "sample": 2500}
    async with asyncio.timeout(10):
        while len((await ask())["names"]) < 2:
            bench.emit("action_potential", 0.5, channel=1, accepted=False, apd90_ms=20.0)
            bench.emit("action_potential", 1.5, channel=1, accepted=True, apd90_ms=250.0)
            bench.nodes["analyze"].publish("readings", "analyze", readings)
            await asyncio.sleep(0.01)
    found = await ask()
    assert (found["timeline"], found["start_s"], found["step_s"]) == ("monday", 0, 1)
    means = {name: series["mean"] for name, series in found["series"].items()}
    assert means == {"apd90_ms/II": [None, 250, None], "heart_rate_bpm": [None, None, 72]}
    chosen = await ask(name="heart_rate_bpm", span_s=0.5)
    assert (chosen["start_s"], list(chosen["series"])) == (2, ["heart_rate_bpm"])

    await bench.begin("b", "tuesday")
    async with asyncio.timeout(10):
        while (found := await ask())["timeline"] != "tuesday":
            await asyncio.sleep(0.01)
    assert found["series"] == {}


@pytest.mark.parametrize("span_s", ["0", "nan"])
async def test_a_span_must_be_a_length_of_time(bench, span_s):
    assert (await bench.http.get("trends", params={"span_s": span_s})).status_code == 422
