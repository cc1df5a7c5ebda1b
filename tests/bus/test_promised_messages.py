"""A running rig still publishes each topic and key, and takes each command, that docs/bus.md has ever promised.

Only add to these. The keys of events that have a class are in tests/compatibility/snapshots/events.json.
"""

from tests.support.services import running_services
from tests.support.waiting import until

NUMBER = (int, float)
ENVELOPE = {"v": int, "service": str, "run": str, "seq": int, "sent_s": NUMBER}
PLACED = {"stream": str, "sample": int, "time_s": NUMBER}
TOPICS = {
    "stream/main": {
        **{"stream": str, "rate_hz": NUMBER, "dtype": str, "channels": list},
        **{"timeline": str, "start_s": NUMBER, "start_unix_s": NUMBER},
    },
    "samples/main": {"stream": str, "first": int, "count": int, "data": bytes},
    "event/stimulus": {**PLACED, "kind": str, "output": str},
    "event/trigger": {**PLACED, "kind": str, "acquired_s": NUMBER},
    "event/settings": {**PLACED, "kind": str, "settings": dict},
    "event/result": {**PLACED, "kind": str},
    "readings/analyze": {**PLACED, "timeline": str, "acquired_s": NUMBER, "values": dict},
    "truth/true-beat": {**PLACED, "kind": str},
    "command/stimulate": {"command": str, "args": dict, "by": str},
    **{
        f"state/{service}": {
            **{"state": str, "pid": int, "next_seq": dict, "host": str},
            **{"clock_offset_s": NUMBER, "clock_uncertainty_s": NUMBER},
        }
        for service in ("acquire", "analyze", "stimulate", "gate", "record")
    },
}
COMMANDS = (
    ("record", "start", {}),
    ("acquire", "virtual-heart", {"rate_bpm": 500}),
    ("analyze", "adjust", {"filters": {"notch": 50}}),
    ("stimulate", "stop", {}),
    ("stimulate", "disarm", {}),
    ("acquire", "output.stop", {}),
    ("gate", "start", {"mode": "r-wave", "width_ms": 10}),
    ("gate", "stop", {}),
    ("record", "stop", {}),
)


async def test_a_rig_keeps_the_promised_topics_keys_and_commands(tmp_path):
    async with running_services(tmp_path, 'species = "mouse"\n[source]\nkind = "virtual"\n') as services:
        await services.pace(8)
        await until(lambda: services.events("stimulus"))
        for command in COMMANDS:
            await services.ask(*command)
        await until(lambda: {message.topic.removeprefix("rig/") for message in services.heard} >= TOPICS.keys())
    newest = {message.topic.removeprefix("rig/"): message.body for message in services.heard}
    for topic, keys in TOPICS.items():
        assert [key for key, kind in (ENVELOPE | keys).items() if not isinstance(newest[topic].get(key), kind)] == []
        assert newest[topic]["v"] == 1
    assert newest["stream/main"]["channels"][0].keys() >= {"name", "unit", "gain", "offset"}
    assert newest["readings/analyze"]["values"].keys() >= {"heart_rate_bpm", "df_hz", "vf"}
