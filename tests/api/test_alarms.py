"""Limits on readings: the judge, the rig file and the routes."""

import pytest

from cardioloop.alarms import AlarmJudge, Limit
from cardioloop.errors import UserError
from cardioloop.rig import load_rig

RIG = 'name = "rig"\n[source]\nkind = "virtual"\n[alarms]\n'


@pytest.fixture
def rig_file(tmp_path):
    (path := tmp_path / "rig.toml").write_text(RIG + "heart_rate_bpm = { low = 60, high = 140 }\n")
    return path


def standing(rates_bpm):
    """Whether an alarm stands after each reading, one a second."""
    judge, marks = AlarmJudge({"heart_rate_bpm": Limit(low=60, high=140)}), ""
    for now_s, rate_bpm in enumerate(rates_bpm):
        judge.judge(now_s, {"vf": True} if rate_bpm == "vf" else {"heart_rate_bpm": rate_bpm})
        marks += judge.alarms[0].key.split(":")[-1][0] if judge.alarms else "."
    return marks


@pytest.mark.parametrize(
    ("rates_bpm", "expected"),
    [
        ([150, 150, 150, 90, 90, 90], "..hhh."),
        ([150, 150, 90, 150, 150, 90], "......"),
        ([50, 50, 50, 70, 50, 70, 70], "..lllll"),
        ([140, 140, 140, 60, 60, 60], "......"),
        ([None] * 4, "...."),
        ([50, 50, 50, None, None, None, None], "..lllll"),
        ([150, 150, 150, "vf", "vf", "vf", 90], "..hvvv."),
    ],
)
def test_an_alarm_begins_and_ends_after_two_steady_seconds(rates_bpm, expected):
    assert standing(rates_bpm) == expected


def test_an_onset_is_told_once_and_nested_readings_are_found():
    judge = AlarmJudge({"qrs_ms": Limit(high=100)})
    values = {"rhythm": "asystole", "intervals": {"qrs_ms": {"median": 120.0}}}
    onsets = [[alarm.text for alarm in judge.judge(now_s, values)] for now_s in range(4)]
    assert onsets == [["Asystole"], [], ["QRS over 100 ms"], []]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("heart_rate = { low = 60 }", "Did you mean 'heart_rate_bpm'"),
        ("df_hz = 5", "give one limit or both"),
        ("df_hz = { low = 9, high = 5 }", "must be under"),
        ("df_hz = { hihg = 5 }", "Did you mean 'high'"),
        ("df_hz = { high = true }", "a number"),
    ],
)
def test_a_mistake_in_the_rig_file_is_named_with_its_line(rig_file, line, words):
    rig_file.write_text(RIG + line)
    with pytest.raises(UserError, match=f"line 5.*{words}"):
        load_rig(rig_file)


async def test_an_alarm_reaches_the_status_and_the_bus(bench):
    heard = []
    bench.nodes["record"].subscribe(["event/alarm"], heard.append)
    await bench.begin()
    bench.values["heart_rate_bpm"] = 171.0
    status = await bench.until(lambda status: status["limit_alarms"] and heard, playing=True)
    alarm = {"key": "heart_rate_bpm:high", "text": "Heart rate over 140 bpm", "priority": "medium"}
    assert status["limit_alarms"] == [alarm]
    assert heard[0].body.items() >= (alarm | {"value": 171.0}).items()
    await bench.events(1, kind="alarm")


async def test_limits_change_whole_or_not_at_all_and_outlast_the_api(bench):
    await bench.begin()
    for wrong in ({"heart_rate_bpm": {"low": 150}}, {"apd90_ms": {"low": 1}}, {"pulse": None}, {"df_hz": {"low": "1"}}):
        assert (await bench.http.patch("alarms", json={"df_hz": {"high": 3}} | wrong)).status_code == 422
    assert (await bench.http.get("alarms")).json() == {"heart_rate_bpm": {"low": 60, "high": 140}}
    changed = await bench.http.patch("alarms", json={"heart_rate_bpm": {"low": None}, "df_hz": {"high": 9}})
    assert changed.json() == {"heart_rate_bpm": {"low": None, "high": 140}, "df_hz": {"low": None, "high": 9}}
    await bench.http.patch("alarms", json={"heart_rate_bpm": None})

    await bench.stop_api()
    await bench.start_api()
    await bench.until(lambda status: any(reading["high"] == 9 for reading in status["watched"]))
    assert (await bench.http.get("alarms")).json() == {"df_hz": {"low": None, "high": 9}}

    await bench.stop_api()
    bench.nodes["acquire"]._history.retained.clear()
    await bench.start_api()
    await bench.begin("b", "tuesday")
    assert list((await bench.http.get("alarms")).json()) == ["heart_rate_bpm"]
