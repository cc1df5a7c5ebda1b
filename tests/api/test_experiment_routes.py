import asyncio
from pathlib import Path

import pytest

SCRIPT = '[[steps]]\ndo = "comment"\ntext = "10 µM"\n[[steps]]\ndo = "wait"\nduration_s = 9000\n'


@pytest.fixture
async def playing(bench):
    """The bench, healthy for as long as the test lasts, with a stimulate service that grants any lease."""

    async def play():
        while True:
            bench.play()
            await asyncio.sleep(0.05)

    for name in ("take", "renew", "release"):
        bench.obey("stimulate", f"lease.{name}", {"lost": None, "results": [], "ready": True})
    await bench.begin()
    task = asyncio.create_task(play())
    yield bench
    task.cancel()


async def test_a_check_starts_nothing_and_names_a_mistake(playing):
    plan = (await playing.http.post("experiment/check", content=SCRIPT.encode("utf-16"))).json()
    assert [step["text"] for step in plan["steps"]] == ["Comment: 10 µM", "Wait 9000 s"]
    answer = await playing.http.post("experiment/start", json=[{"do": "measure", "readings": "df", "duration_s": 1}])
    assert (answer.status_code, answer.json()["detail"][:16]) == (422, "Step 1 (measure)")
    assert (await playing.http.post("experiment/check", content=b" " * 200_000)).status_code == 422
    assert (await playing.http.post("experiment/abort")).json()["state"] == "idle"


async def test_one_runs_at_a_time_until_it_is_aborted(playing):
    assert (await playing.http.post("experiment/start", content=SCRIPT)).json()["state"] == "running"
    await playing.until(lambda status: status["experiment"]["step"] == 2)
    assert (await playing.http.post("experiment/start", content=SCRIPT)).status_code == 409
    ended = (await playing.http.post("experiment/abort")).json()
    assert [ended["state"], *(step["outcome"] for step in ended["steps"])] == ["aborted", "done", "aborted"]
    assert Path(ended["results"]).parent == playing.rig.recordings
    assert [event["number"] for event in await playing.events(4, kind="step")] == ["1", "1", "2", "2"]
