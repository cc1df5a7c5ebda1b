"""The very commands and health checks of docker-compose.yml, as processes."""

import json
import re
import ssl
from contextlib import suppress

import httpx

from tests.support.compose import Compose
from tests.support.waiting import wait_for


def test_both_rigs_come_up_behind_tls_record_and_stop_cleanly(network, tmp_path):
    with network.at("desk"), Compose(tmp_path) as compose:
        compose.up()
        [token] = re.findall(r"^  (\S+)$", compose.log("credentials"), re.MULTILINE)
        trust = ssl.create_default_context(cafile=tmp_path / "volumes/credentials/tls.crt")
        client = httpx.Client(base_url="https://localhost:8000/api/v1", verify=trust, trust_env=False, timeout=30)
        http = compose.enter_context(client)
        http.headers["Authorization"] = f"Bearer {token}"

        def healthy_rigs():
            with suppress(httpx.TransportError):
                rigs = {rig["name"]: rig for rig in http.get("/rigs").raise_for_status().json() if rig["healthy"]}
                return len(rigs) == 2 and rigs

        rigs = wait_for(healthy_rigs, 180, compose.logs)
        assert set(rigs) == {"gating", "langendorff"}
        assert rigs["gating"]["services"]["record"]["host"] == "gating-record"
        assert http.get("/rigs", headers={"Authorization": ""}).status_code == 401
        http.post("/rigs/gating/recording/start").raise_for_status()
        lasting = [name for name in compose.order if name != "credentials"]
        for name in lasting:
            wait_for(lambda name=name: compose.healthy(name), explain=compose.logs)

        assert compose.start("credentials").wait(60) == 0, "it runs again at each `docker compose up`"
        assert token not in compose.log("credentials")
        path = http.post("/rigs/gating/recording/stop").raise_for_status().json()["path"]
        [kept] = (tmp_path / "volumes/recordings").glob("*.mcap")
        assert path.endswith(kept.name)
        assert kept.name in http.get("/rigs/gating/recordings").text

        assert set(compose.stop().values()) == {0}, compose.logs()
        for name in lasting:
            assert all(json.loads(line)["message"] for line in compose.log(name).splitlines())
