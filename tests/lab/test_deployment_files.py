"""docker-compose.yml and the systemd unit, as their own tools read them. tests/network runs the commands."""

import os
import shutil
import subprocess
import sys

import pytest

from cardioloop.rig import load_rig
from tests.support.compose import FILE, REPOSITORY, read_services

SERVICES = ("broker", "acquire", "analyze", "stimulate", "gate", "record")


def run(program, *arguments):
    if not shutil.which(program):
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {program}")
    return subprocess.run([program, *map(str, arguments)], capture_output=True, text=True, check=False)


@pytest.mark.parametrize(
    ("right", "wrong", "complaint"),
    [("", "", ""), ("devices:", "devises:", "devises"), ("[serial-broker]", "[cereal-broker]", "cereal-broker")],
)
def test_compose_accepts_the_file_and_would_catch_a_mistake_even_in_a_profile(tmp_path, right, wrong, complaint):
    (copy := tmp_path / FILE.name).write_text(FILE.read_text().replace(right, wrong))
    checked = run("docker-compose", "-f", copy, "--profile", "serial", "config", "-q")
    assert (checked.returncode != 0) == bool(complaint), checked.stderr
    assert complaint in checked.stderr


def test_every_lasting_container_has_a_check_restarts_and_is_not_root():
    services = read_services()
    assert {service["user"] for service in services.values()} == {"10001:10001"}
    assert "USER 10001:10001" in (REPOSITORY / "Dockerfile").read_text()
    del services["credentials"]
    assert all(service["healthcheck"] and service["restart"] == "unless-stopped" for service in services.values())


@pytest.mark.parametrize("file", ["langendorff.toml", "gating.toml", "serial.toml.example"])
def test_each_rig_has_a_container_for_each_service_and_for_its_device(file):
    rig, services = load_rig(REPOSITORY / "deploy/rigs" / file), read_services()
    assert rig.bus.host == f"{rig.name}-broker"
    for service in SERVICES:
        assert f"cardioloop_{service} /lab/rigs/{rig.name}.toml " in services[f"{rig.name}-{service}"]["command"]
    devices = [device.split(":")[1] for device in services[f"{rig.name}-acquire"].get("devices", [])]
    assert devices == ([rig.source.port] if rig.source.kind == "serial" else [])


@pytest.mark.skipif(sys.platform != "linux", reason="systemd is Linux's")
@pytest.mark.parametrize("key", ["KillMode", "KillMood"])
def test_systemd_accepts_the_unit_and_would_catch_a_mistake(tmp_path, key):
    text = (REPOSITORY / "deploy/cardioloop.service").read_text().replace("/opt/cardioloop", sys.prefix)
    (unit := tmp_path / "cardioloop.service").write_text(text.replace("KillMode", key))
    complaints = [line for line in run("systemd-analyze", "verify", unit).stderr.splitlines() if unit.name in line]
    assert bool(complaints) == (key == "KillMood"), complaints
