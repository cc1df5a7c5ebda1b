import asyncio
import dataclasses
import math
from pathlib import Path

import pytest

import cardioloop
from cardioloop.client import Unavailable
from cardioloop.errors import UserError, WrongState
from tests.support.waiting import until

JSON = {"Content-Type": "application/json"}
FIXED = {"protocol": "fixed", "amplitude_ma": 2, "rate_hz": 3}


def refuse(error):
    def handler(_):
        raise error

    return handler


async def test_a_get_straight_after_a_command_shows_its_result(bench):
    for route, service, key, state in [
        ("stimulator/arm", "stimulate", "stimulator", {"state": "armed"}),
        ("gate/start", "gate", "gate", {"state": "running", "width_ms": 10.0}),
        ("recording/start", "record", "recording", {"state": "recording", "path": "/data/a.mcap"}),
    ]:
        bench.nodes[service].announce = lambda: None
        bench.obey(service, route.split("/")[1], state)
        answer = (await bench.http.post(route)).raise_for_status().json()
        assert state.items() <= answer.items()
        assert (await bench.status())[key] == answer
    assert answer["active"] is True


async def test_a_change_of_heart_carries_only_what_was_set_and_shows_at_once(bench):
    bench.nodes["acquire"].announce = lambda: None
    heard = bench.obey("acquire", "virtual-heart", {"rhythm": "vf", "rate_bpm": 400.0})
    answer = await bench.http.patch("virtual-heart", json={"rhythm": "vf"})
    assert heard == [{"rhythm": "vf"}]
    status = await bench.status()
    assert answer.json() == status["virtual_heart"] == {"rhythm": "vf", "rate_bpm": 400.0}
    assert status["samples_received"] == 700


async def test_only_a_virtual_heart_can_be_changed(bench):
    await bench.stop_api()
    bench.rig = dataclasses.replace(bench.rig, source=bench.rig.source.model_copy(update={"kind": "serial"}))
    await bench.start_api()
    assert (await bench.http.patch("virtual-heart", json={"rhythm": "vf"})).status_code == 409


async def test_refusals_keep_their_message(bench):
    for error, code in [(WrongState("Arm first."), 409), (UserError("Past 10 mA."), 422), (Unavailable("Gone."), 503)]:
        bench.nodes["stimulate"].commands.offer("start", refuse(error))
        answer = await bench.http.post("stimulator/start", json=FIXED)
        assert (answer.status_code, answer.json()) == (code, {"detail": str(error)})
    answer = await bench.http.post(f"{bench.url}/api/v1/rigs/rug/stimulator/arm")
    assert (answer.status_code, answer.json()["detail"]) == (404, "There is no rig 'rug'. Did you mean 'rig'?")


async def test_a_bad_body_gets_one_sentence_and_reaches_no_service(bench):
    heard = bench.obey("stimulate", "start", {"state": "pacing"})
    overdrive = '{"protocol": "overdrive", '
    for route, body, word in [
        ("stimulator/start", overdrive + '"amplitude_ma": NaN}', "finite"),
        ("stimulator/start", overdrive + '"amplitude_ma": 1e999}', "finite"),
        ("stimulator/start", overdrive + '"amplitude_ma": -1}', "amplitude_ma"),
        ("stimulator/start", overdrive + '"amplitude_ma": 1, "margn": 1}', "'margn'"),
        ("stimulator/start", overdrive + r'"amplitude_ma": 1, "\ud800": 1}', "string"),
        ("stimulator/start", '{"protocol": "fixed", "amplitude_ma": 1}', "rate_hz is missing"),
        ("stimulator/start", '{"protocol": "fast"}', "'overdrive'"),
        ("stimulator/start", "{}", "'protocol' is missing"),
        ("stimulator/start", "[NaN]", "body"),
        ("stimulator/start", "{", "not valid JSON"),
        ("stimulator/start", "", "Send a JSON object"),
        ("gate/start", '{"width_ms": NaN}', "width_ms"),
        ("comments", '{"text": ""}', "text"),
        ("comments", r'{"text": "\ud800"}', "text"),
        ("comments", '{"text": "' + "x" * 2001 + '"}', "2000"),
    ]:
        answer = await bench.http.post(route, content=body, headers=JSON)
        assert answer.status_code == 422, body
        assert word in answer.json()["detail"], body
    as_form = await bench.http.post("stimulator/start", data=FIXED)
    assert "Content-Type" in as_form.json()["detail"]
    assert (await bench.http.get("events", params={"since_s": "nan"})).status_code == 422
    assert heard == []


@pytest.mark.parametrize("command", ["stop", "disarm"])
async def test_the_output_is_stopped_while_stimulate_is_frozen(bench, command):
    bench.states["stimulate"] = {"state": "pacing", "rate_hz": 3.0}
    await bench.until(lambda status: status["stimulator"]["state"] == "pacing")
    bench.nodes["stimulate"].announce = lambda: None
    bench.nodes["stimulate"].commands.offer(command, lambda _: asyncio.Event().wait())
    stopped = bench.obey("acquire", "output.stop", None)
    answer = (await bench.http.post(f"stimulator/{command}")).raise_for_status().json()
    assert stopped == [{}]
    assert "did not confirm" in answer["reason"]
    assert (await bench.status())["stimulator"]["state"] in ("unknown", "down")


async def test_a_stop_fails_only_when_nobody_confirms_it(bench):
    answer = await bench.http.post("stimulator/stop")
    assert answer.status_code == 503
    assert "by hand" in answer.json()["detail"]
    bench.obey("stimulate", "stop", {"state": "armed"})
    assert (await bench.http.post("stimulator/stop")).json()["state"] == "armed"


async def test_a_comment_goes_on_the_bus_at_the_newest_sample(bench):
    text = '<b>1 µM</b> "isoprenaline"\n=2+2'
    assert (await bench.http.post("comments", json={"text": text})).status_code == 409
    heard = []
    bench.nodes["record"].subscribe(["event/comment", "state/api-"], heard.append)
    await until(lambda: heard)
    await bench.begin(start_s=50.0)
    answer = (await bench.http.post("comments", json={"text": text})).json()
    sample = bench.end - 1
    assert answer == {"kind": "comment", "text": text, "stream": "a", "sample": sample, "time_s": 50 + sample / 1000}
    (published,) = await until(lambda: [message for message in heard if message.kind == "event"])
    assert answer.items() <= published.body.items()
    bench.emit("beat", 99.0)
    assert [event["kind"] for event in await bench.events(2)] == ["comment", "beat"]


async def test_the_python_client_drives_every_route(bench):
    await bench.begin()
    paced = bench.obey("stimulate", "start", {"state": "pacing", "rate_hz": 3.0})
    gated = bench.obey("gate", "start", {"state": "running"})
    bench.obey("stimulate", "stop", {"state": "armed"})
    bench.obey("stimulate", "disarm", {"state": "disarmed"})
    bench.obey("gate", "stop", {"state": "stopped"})
    bench.obey("record", "start", {"state": "recording", "path": "/data/a.mcap"})
    bench.obey("record", "stop", {"state": "idle", "path": "/data/a.mcap"})
    bench.obey("acquire", "virtual-heart", {"rhythm": "vt"})
    bench.nodes["stimulate"].commands.offer("arm", refuse(WrongState("No live data.")))

    def drive():
        with cardioloop.connect(bench.url + "/") as api:
            rig = api.rig("rig")
            assert rig.status()["name"] == "rig"
            assert rig.start_pacing("fixed", amplitude_ma=2, rate_hz=3)["rate_hz"] == 3.0
            assert (rig.stop_pacing()["state"], rig.disarm()["state"]) == ("armed", "disarmed")
            assert (rig.start_gate(width_ms=5)["state"], rig.stop_gate()["state"]) == ("running", "stopped")
            assert rig.start_recording() == rig.stop_recording() == Path("/data/a.mcap")
            assert rig.change_virtual_heart(rhythm="vt") == {"rhythm": "vt"}
            assert [rig.comment("washout")] == rig.events("comment", since_s=0)
            with pytest.raises(WrongState, match="No live data"):
                rig.arm()
            for amplitude_ma in (-1, math.nan):
                with pytest.raises(UserError, match="amplitude_ma"):
                    rig.start_pacing("overdrive", amplitude_ma=amplitude_ma)
            with pytest.raises(UserError, match="Did you mean 'rig'"):
                api.rig("rug")

    await asyncio.to_thread(drive)
    assert FIXED.items() <= paced[0].items()
    assert gated[0]["width_ms"] == 5
    await bench.stop_api()
    with pytest.raises(Unavailable, match="Is cardioloop running"):
        cardioloop.connect(bench.url).rigs()
