import subprocess
import sys

import httpx
import pytest
from websockets.exceptions import InvalidStatus

from cardioloop.errors import UserError
from cardioloop_api.server import listen
from cardioloop_api.service import load_rigs
from tests.support.waiting import free_port, wait_for


async def test_another_web_page_cannot_arm_or_watch_a_rig(bench):
    armed = bench.obey("stimulate", "arm", {"state": "armed"})
    rebound = f"page.example:{bench.port}"
    for headers in [
        {"Origin": "https://page.example"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:1"},
        {"Host": rebound, "Origin": f"http://{rebound}"},
        {"Host": "localhost.page.example"},
    ]:
        assert (await bench.http.post("stimulator/arm", headers=headers)).status_code == 403, headers
    with pytest.raises(InvalidStatus, match="403"):
        await bench.viewer(origin="https://page.example")
    assert armed == []
    for host in (f"localhost:{bench.port}", "[::1]:9000"):
        answer = await bench.http.post("stimulator/arm", headers={"Host": host, "Origin": f"http://{host}"})
        assert answer.status_code == 200
    async with bench.viewer(origin=bench.url) as socket:
        assert '"status"' in await socket.recv()


async def test_the_console_and_openapi_are_served(bench):
    page = await bench.http.get(bench.url)
    assert (page.status_code, page.headers["x-frame-options"]) == (200, "DENY")
    assert (await bench.http.get(f"{bench.url}/static/index.html")).text == page.text
    assert (await bench.http.get(f"{bench.url}/docs")).status_code == 404
    described = (await bench.http.get(f"{bench.url}/openapi.json")).json()
    assert "heart_rate_bpm" in described["components"]["schemas"]["RigStatus"]["properties"]
    start = described["paths"]["/api/v1/rigs/{rig}/stimulator/start"]["post"]
    assert "Overdrive" in str(start["requestBody"])


async def test_a_script_is_sent_only_when_the_browser_lacks_it(bench):
    address = f"{bench.url}/static/core/api.js"
    script = await bench.http.get(address)
    assert script.headers["content-type"].startswith("text/javascript")
    for tag, status in ((script.headers["etag"], 304), ('"older"', 200)):
        assert (await bench.http.get(address, headers={"If-None-Match": tag})).status_code == status
    assert (await bench.http.get(f"{bench.url}/static/%2E%2E/app.py")).status_code == 404


def test_mistakes_in_the_arguments_are_named(rig_file):
    with pytest.raises(UserError, match="one --bus for each"):
        load_rigs([rig_file], ["127.0.0.1:21000", "127.0.0.1:21003"])
    with pytest.raises(UserError, match="given twice"):
        load_rigs([rig_file, rig_file], ["127.0.0.1:21000", "127.0.0.1:21003"])
    with pytest.raises(UserError, match="no port"):
        listen("127.0.0.1", 70000)
    with listen("127.0.0.1", 0) as taken, pytest.raises(UserError, match="in use"):
        listen("127.0.0.1", taken.getsockname()[1])


def test_the_process_serves_two_rigs_without_numba_and_stops_quietly(rig_file):
    second = rig_file.with_name("second.toml")
    second.write_text(rig_file.read_text().replace('"rig"', '"second"'))
    port = free_port()
    program = "import runpy, sys; runpy.run_module('cardioloop_api'); sys.exit('numba' in sys.modules)"
    command = [sys.executable, "-c", program, rig_file, second, "--port", str(port), "--supervised"]

    def rigs():
        try:
            return httpx.get(f"http://127.0.0.1:{port}/api/v1/rigs", trust_env=False).json()
        except httpx.TransportError:
            return None

    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as api:
        found = wait_for(rigs)
        said, _ = api.communicate(timeout=30)
    assert [(rig["name"], rig["healthy"]) for rig in found] == [("rig", False), ("second", False)]
    assert (api.returncode, said) == (0, b"")
