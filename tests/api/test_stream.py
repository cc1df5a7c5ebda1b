import asyncio
import json
import struct

import numpy as np
import pytest
from websockets.exceptions import ConnectionClosed

from cardioloop_api.feed import QUEUE_BYTES, Viewer
from cardioloop_api.selection import Selection
from tests.support.waiting import until


async def read(socket, done):
    """Text frames, and (time, I, II) for each sample, until `done` of them."""
    texts, samples = [], np.empty((0, 3))
    async with asyncio.timeout(10):
        while not done(texts, samples):
            frame = await socket.recv()
            if isinstance(frame, str):
                texts.append(json.loads(frame))
            else:
                time_s, count, channels = struct.unpack_from("<dII", frame)
                values = np.frombuffer(frame, "<f4", offset=16).reshape(count, channels)
                samples = np.vstack([samples, np.column_stack([time_s + np.arange(count) / 1000, values])])
    return texts, samples


async def test_a_new_viewer_gets_the_stream_the_status_and_the_last_ten_seconds(bench):
    await bench.begin()
    bench.end = 20_000
    for _ in range(30):
        bench.play(999)
        bench.end += 1
    bench.emit("beat", 21.0)
    bench.emit("beat", 45.0)
    await bench.events(2)
    await bench.until(lambda status: status["time_s"] > 49.9)
    async with bench.viewer() as socket:
        texts, samples = await read(socket, lambda texts, samples: len(texts) > 2 and samples[-1, 0] > 49.9)
    assert [text["type"] for text in texts[:3]] == ["stream", "status", "event"]
    assert (texts[0]["rate_hz"], texts[1]["name"], texts[2]["time_s"]) == (1000.0, "rig", 45.0)
    assert 38 <= samples[0, 0] <= 40


async def test_live_samples_are_physical_and_keep_their_times_across_a_gap(bench):
    await bench.begin(start_s=100.0)
    async with bench.viewer() as socket:
        bench.end = 5000
        bench.play(3)
        bench.end = 5500
        bench.play(2)
        bench.emit("trigger", 105.5)
        _, samples = await read(socket, lambda texts, samples: len(samples) and samples[-1, 0] > 105.5)
        await read(socket, lambda texts, _: sum(text["type"] == "status" for text in texts) == 2)
    expected = [[105, -5, 0], [105.001, -4.5, 2], [105.002, -4, 4], [105.5, 245, 1000], [105.501, 245.5, 1002]]
    np.testing.assert_allclose(samples[-5:], expected, rtol=1e-9)


async def test_a_viewer_hears_of_a_new_stream_and_its_events(bench):
    async with bench.viewer() as socket:
        await bench.begin("b")
        bench.emit("beat", 0.25, rr_ms=800.0)
        texts, _ = await read(socket, lambda texts, _: texts and texts[-1]["type"] == "event")
    assert [text["stream"] for text in texts if text["type"] == "stream"] == ["b"]
    assert (texts[-1]["kind"], texts[-1]["rr_ms"]) == ("beat", 800.0)


async def test_an_unknown_rig_closes_the_socket(bench):
    async with bench.viewer("rug") as socket:
        with pytest.raises(ConnectionClosed, match="4404"):
            await socket.recv()


async def test_a_viewer_gets_only_the_channels_and_events_that_it_asked_for(bench):
    def has_both(texts, samples):
        return len(samples) and samples[-1, 0] > 5 and any(text.get("kind") == "beat" for text in texts)

    await bench.begin()
    bench.emit("trigger", 0.001)
    bench.emit("beat", 0.002)
    await bench.events(2)
    async with bench.viewer(query="?channels=1,0&events=beat,comment") as socket:
        bench.end = 5000
        bench.play(3)
        texts, samples = await read(socket, has_both)
    assert [channel["name"] for channel in texts[0]["channels"]] == ["II", "I"]
    assert [text["kind"] for text in texts if text["type"] == "event"] == ["beat"]
    np.testing.assert_allclose(samples[-3:, 1:], [[0, -5], [2, -4.5], [4, -4]])


def test_viewers_that_chose_alike_share_a_frame_and_an_empty_choice_gets_none():
    frame = struct.pack("<dII4f", 1.5, 2, 2, 1, 2, 3, 4)
    narrowed = Selection.parse("1", None).narrow(frame)
    assert narrowed == struct.pack("<dII2f", 1.5, 2, 1, 2, 4)
    assert Selection.parse("1", "beat").narrow(frame) is narrowed
    assert Selection.parse("", None).narrow(frame) is None
    assert Selection.parse(None, "").narrow('{"type":"event","kind":"beat"}') is None


async def test_a_bad_choice_closes_the_socket_with_the_reason(bench):
    await bench.begin()
    reasons = {"channels=II": "channel numbers", "channels=0,0": "twice", "channels=2": "0 to 1", "events=a;b": "kinds"}
    for query, reason in reasons.items():
        async with bench.viewer(query=f"?{query}") as socket:
            with pytest.raises(ConnectionClosed, match=f"4422.*{reason}"):
                await socket.recv()


def end_of(frame):
    """A frame may batch several blocks, so only its end shows how far the viewer has got."""
    first_s, count = struct.unpack_from("<dI", frame)
    return round(first_s * 1000) + count


async def test_a_viewer_that_stops_reading_holds_up_neither_another_nor_shutdown(bench, caplog):
    await bench.begin()
    stalled = await bench.viewer(max_size=None)
    stalled.transport.pause_reading()
    async with bench.viewer(max_size=None) as socket, asyncio.timeout(30):
        for _ in range(30):
            bench.play(100_000)
            while isinstance(frame := await socket.recv(), str) or end_of(frame) < bench.end:
                pass
    await bench.stop_api()
    stalled.transport.abort()
    await until(lambda: stalled.close_code)
    assert [record.message for record in caplog.records if record.name.startswith("uvicorn")] == []


@pytest.mark.parametrize(("frame_bytes", "period_s"), [(10, 1.0), (QUEUE_BYTES // 3, 0.0)])
async def test_a_slow_viewer_skips_to_the_present_and_keeps_the_description(frame_bytes, period_s):
    viewer = Viewer([])
    viewer.describe("stream", 0.0)
    for index in range(20):
        viewer.put(bytes([index]) * frame_bytes, index * period_s)
    assert await viewer.next() == "stream"
    assert (await viewer.next())[0] >= 15


async def test_only_a_viewer_who_was_watching_is_missed_while_armed(bench):
    bench.states["stimulate"]["state"] = "armed"
    await bench.begin()
    await bench.until(lambda status: status["stimulator"]["state"] == "armed")
    async with bench.viewer(query="?watching=false") as socket:
        await socket.recv()
    assert not any("viewer" in alarm for alarm in (await bench.status())["alarms"])
    async with bench.viewer(query="?watching=false") as program:
        await program.recv()
        async with bench.viewer() as person:
            await person.recv()
        await bench.until(lambda status: any("viewer" in alarm for alarm in status["alarms"]))
