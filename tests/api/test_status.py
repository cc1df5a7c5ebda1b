import math
import os

from cardioloop import wire
from cardioloop_api.heartbeats import Heartbeats


async def test_a_healthy_rig_shows_what_its_services_say(bench):
    bench.values |= {"df_hz": math.nan, "apd80_ms": 210.0}
    status = await bench.begin()
    assert (status["heart_rate_bpm"], status["df_hz"], status["vf"], status["species"]) == (72.0, None, False, "pig")
    assert (status["sample_rate_hz"], status["samples_received"], status["samples_lost"]) == (999.5, 700, 3)
    assert (status["readings"]["apd80_ms"], status["readings"]["df_hz"]) == (210.0, None)
    assert status["channels"] == [{"name": "I", "unit": "mV"}, {"name": "II", "unit": "mV"}]
    assert set(status["services"]) == {"broker", "acquire", "analyze", "stimulate", "gate", "record", "api"}
    assert {service["pid"] for service in status["services"].values()} == {os.getpid()}
    assert (status["recording"]["active"], status["alarms"]) == (False, [])
    (listed,) = (await bench.http.get(f"{bench.url}/api/v1/rigs")).json()
    assert listed.keys() == status.keys()


async def test_numbers_are_blanked_when_the_analysis_lags_or_the_samples_stop(bench):
    await bench.begin()
    bench.lag_s = 5.0
    lagging = await bench.until(lambda status: not status["healthy"], playing=True)
    assert (lagging["heart_rate_bpm"], lagging["vf"], lagging["sample_rate_hz"]) == (None, None, 999.5)
    assert lagging["readings"]["heart_rate_bpm"] is None
    silent = await bench.until(lambda status: status["sample_rate_hz"] is None)
    assert silent["alarms"] == ["No samples are arriving."]


async def test_a_silent_stimulate_service_is_down_and_not_pacing(bench):
    await bench.begin()
    bench.states["stimulate"] = {"state": "pacing", "rate_hz": 3.0}
    await bench.until(lambda status: status["stimulator"]["state"] == "pacing")
    bench.nodes["stimulate"].announce = lambda: None
    status = await bench.until(lambda status: status["stimulator"]["state"] != "pacing", playing=True)
    assert (status["stimulator"]["state"], status["stimulator"]["rate_hz"]) == ("down", None)
    assert [status["services"]["stimulate"][key] for key in ("state", "pid", "detail")] == ["down", None, None]
    assert (status["healthy"], status["heart_rate_bpm"]) == (False, 72.0)


async def test_a_rig_is_not_healthy_until_its_stimulator_can_be_armed(bench):
    await bench.begin()
    for ready in (False, True):
        bench.states["stimulate"]["ready"] = ready
        await bench.until(
            lambda status, ready=ready: (
                (status["stimulator"]["ready"], status["healthy"], status["heart_rate_bpm"]) == (ready, ready, 72.0)
            ),
            playing=True,
        )


async def test_a_fault_is_unhealthy_and_raises_its_alarm(bench):
    await bench.begin()
    bench.states["record"] = {"state": "fault", "alarms": ["The disk is full."]}
    status = await bench.until(lambda status: status["alarms"], playing=True)
    assert (status["healthy"], status["alarms"]) == (False, ["The disk is full."])


async def test_malformed_messages_are_ignored(bench):
    await bench.begin()
    node = bench.nodes["analyze"]
    node.publish("state", "stimulate", {"state": "pacing", "rate_hz": "fast"})
    node.publish("readings", "analyze", {"values": 3})
    node.publish("samples", "main", {"stream": "a", "first": 0, "count": 9, "data": b"x"})
    bench.emit("beat", math.nan)
    bench.emit("beat", 1.0, rr_ms=math.inf)
    assert (await bench.events(1))[0]["rr_ms"] is None
    assert (await bench.status())["stimulator"]["state"] == "disarmed"


def test_a_heartbeat_that_a_reply_overtook_does_not_undo_it():
    def beat(state, sent_s):
        return wire.Message("rig", "state", "stimulate", {"state": state, "run": "r", "sent_s": sent_s}, b"")

    heartbeats = Heartbeats()
    heartbeats.answered("stimulate", {"state": "armed"}, 100.0)
    heartbeats.hear(beat("disarmed", 99.99), 100.01)
    assert heartbeats.service("stimulate", 100.02).state == "armed"
    heartbeats.hear(beat("disarmed", 100.2), 100.2)
    assert heartbeats.service("stimulate", 100.3).state == "disarmed"
