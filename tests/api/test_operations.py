"""Metrics, health, readiness and the probe, and an API that follows a folder of rigs which it did not start."""

import asyncio
import os
import re
import socket
import time
from contextlib import suppress
from pathlib import Path

import httpx
import pytest
from prometheus_client.parser import text_string_to_metric_families
from websockets.asyncio.client import connect
from websockets.exceptions import ConnectionClosed

from cardioloop import probe
from cardioloop.lab import health_file, roster
from cardioloop_api.server import listen
from cardioloop_api.service import serve
from tests.support.waiting import free_port, until

DOCS = Path(__file__).parents[2] / "docs" / "operations.md"


async def scrape(bench):
    answer = (await bench.http.get(f"{bench.url}/metrics")).raise_for_status()
    return list(text_string_to_metric_families(answer.text))


def values(families, name):
    """By the service, or under None."""
    samples = [sample for family in families for sample in family.samples if sample.name == f"cardioloop_{name}"]
    return {sample.labels.get("service"): sample.value for sample in samples}


async def answers(http, path, condition):
    async with asyncio.timeout(30):
        while not condition(answer := await http.get(path)):
            await asyncio.sleep(0.02)
    return answer


async def test_metrics_give_what_the_services_said_and_leave_out_what_is_unknown(bench):
    bench.states["record"] |= {"disk_free_bytes": 5_000_000}
    bench.states["gate"] |= {"state": 'odd"} 1\ncardioloop_vf{rig="rig'}
    await bench.until(lambda status: status["services"]["gate"]["state"] != "stopped")
    await bench.until(lambda status: status["recording"]["disk_free_bytes"])
    families = await scrape(bench)
    assert values(families, "heart_rate_bpm") == values(families, "vf") == {}
    assert values(families, "rig_healthy") == values(families, "recording") == {None: 0}
    assert values(families, "samples_lost_total") == {None: 3}
    assert values(families, "disk_free_bytes") == {None: 5e6}
    assert [name for name, ready in values(families, "service_ready").items() if not ready] == ["gate"]
    assert abs(values(families, "clock_offset_seconds")["api"]) <= values(families, "clock_uncertainty_seconds")["api"]

    bench.states["gate"]["state"] = "stopped"
    await bench.begin()
    assert values(await scrape(bench), "heart_rate_bpm") == {None: 72}


async def test_the_manual_names_each_metric_and_no_other(bench):
    ours = [family for family in await scrape(bench) if family.name.startswith("cardioloop_")]
    served = {family.name.removeprefix("cardioloop_") + "_total" * (family.type == "counter") for family in ours}
    table, rules = DOCS.read_text(encoding="utf-8").split("## Metrics")[1].split("### Alerts")
    first_cells = " ".join(re.findall(r"^\| (`.*?) \|", table, re.MULTILINE))
    assert set(re.findall(r"`(\w+)`", first_cells)) == served
    assert set(re.findall(r"cardioloop_(\w+)", rules.split("\n## ")[0])) <= served


async def test_without_its_broker_the_api_is_alive_but_not_ready(bench):
    assert await asyncio.to_thread(probe.main, [f"{bench.url}/readyz"]) == 0
    bench.bus.stop_broker()
    await answers(bench.http, f"{bench.url}/readyz", lambda answer: answer.status_code == 503)
    assert await asyncio.to_thread(probe.main, [f"{bench.url}/readyz"]) == 1
    assert await asyncio.to_thread(probe.main, [f"{bench.url}/healthz"]) == 0
    assert values(await scrape(bench), "service_up")["broker"] == 0


async def test_the_health_file_follows_the_services_state_and_goes_stale(bench, tmp_path, monkeypatch):
    monkeypatch.setattr(health_file, "_EVERY_S", 0.02)
    path = tmp_path / "health"
    assert probe.main([str(path)]) == 1
    health_file.keep_health_file(bench.nodes["acquire"], path)
    await until(lambda: probe.main([str(path)]) == 0)
    bench.states["acquire"] |= {"state": "waiting", "detail": "The board is unplugged."}
    await until(lambda: probe.probe_file(path) == "waiting: The board is unplugged.")

    left = tmp_path / "left behind"
    left.write_text("ready")
    os.utime(left, (time.time() - 60,) * 2)
    assert "Silent" in probe.probe_file(left)


def test_the_probe_fails_where_nothing_listens():
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        assert probe.main([f"http://127.0.0.1:{unused.getsockname()[1]}/healthz"]) == 1


async def test_an_api_follows_a_folder_of_rigs_that_run_elsewhere(bench, tmp_path, monkeypatch):
    monkeypatch.setattr(roster, "LOOK_S", 0.02)
    (folder := tmp_path / "lab").mkdir()
    listener = listen("127.0.0.1", 0)
    place = f"127.0.0.1:{listener.getsockname()[1]}"
    serving = asyncio.create_task(serve([], listener, lambda lab: lab.follow_files([folder])))
    async with httpx.AsyncClient(base_url=f"http://{place}/api/v1", trust_env=False, verify=False) as http:
        assert (await http.get("/rigs")).json() == []
        bench.states["record"]["state"] = "recording"
        for name, port in (("rig", bench.bus.address.port), ("off", min(free_port(), 65533))):
            (folder / f"{name}.toml").write_text(f'name = "{name}"\n[source]\nkind = "virtual"\n[bus]\nport = {port}')
        (folder / "broken.toml").write_text("name =")
        status = await answers(http, "/rigs/rig", lambda answer: answer.json().get("recording", {}).get("active"))
        assert status.json()["services"]["record"]["host"] == socket.gethostname()
        assert "cannot be reached" in (await answers(http, "/rigs/off", lambda answer: answer.is_success)).text
        assert (await http.get(f"http://{place}/readyz")).status_code == 200
        await answers(http, "/notices", lambda answer: "broken.toml" in answer.text)

        async with connect(f"ws://{place}/api/v1/rigs/rig/stream", proxy=None) as viewer:
            (folder / "rig.toml").unlink()
            await answers(http, "/rigs/rig", lambda answer: "is recording" in (answer.json()["notice"] or ""))
            bench.states["record"]["state"] = "idle"
            await answers(http, "/rigs/rig", lambda answer: answer.status_code == 404)
            with pytest.raises(ConnectionClosed):
                async with asyncio.timeout(30):
                    while True:
                        await viewer.recv()
    serving.cancel()
    with suppress(asyncio.CancelledError):
        await serving
