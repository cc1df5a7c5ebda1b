"""`cardioloop up` as a real process, with stand-ins for the services."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, suppress

import psutil
import pytest

from cardioloop.rig import load_rig
from cardioloop.supervisor.ports import claim_buses
from tests.support import stand_in_service

SERVICES = ["broker", "acquire", "analyze", "stimulate", "gate", "record", "api"]
posix_only = pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")


def until(condition):
    deadline = time.monotonic() + 60
    while not (result := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return result


def alive(pid):
    with suppress(psutil.NoSuchProcess):
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    return False


class Bench:
    def __init__(self, folder):
        self.folder = folder
        self.process = None
        for name in ("stand-ins", "journal", "my [lab]"):
            (folder / name).mkdir()
        self.lab = folder / "my [lab]"
        for service in SERVICES:
            shutil.copy(stand_in_service.__file__, folder / "stand-ins" / f"cardioloop_{service}.py")

    def rig(self, name):
        (self.lab / f"{name}.toml").write_text(f'name = "{name}"\n[source]\nkind = "virtual"')
        return f"{name}.toml"

    def start(self, *words, **variables):
        variables |= {"PYTHONPATH": str(self.folder / "stand-ins"), "JOURNAL": str(self.folder / "journal")}
        with (self.folder / "output").open("w") as output:
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-m", "cardioloop", *words, "--port", "0"],
                cwd=self.lab,
                env=os.environ | variables,
                stdout=output,
                stderr=output,
                start_new_session=True,
            )

    def run(self, *words, **variables):
        self.start(*words, "--no-browser", **variables)
        count = 1 + 6 * (len(words) - 1)
        until(lambda: "Console: " in self.output() and len(self.journal("start")) == count)

    def output(self):
        return (self.folder / "output").read_text()

    def journal(self, *events):
        entries = [json.loads(path.read_text()) for path in sorted((self.folder / "journal").glob("*.json"))]
        return [entry for entry in entries if entry["event"] in events]

    def briefing(self, service):
        return next((entry for entry in reversed(self.journal("briefing")) if entry["service"] == service), None)

    def survivors(self):
        return [entry["pid"] for entry in self.journal("start") if alive(entry["pid"])]


@pytest.fixture
def bench(tmp_path):
    bench = Bench(tmp_path)
    yield bench
    bench.process.kill()
    bench.process.wait()
    until(lambda: not bench.survivors())


@posix_only
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGHUP"])
def test_a_signal_to_the_whole_group_stops_everything_in_a_safe_order(bench, name):
    if name == "SIGHUP" and signal.getsignal(signal.SIGHUP) == signal.SIG_IGN:
        pytest.skip("running under nohup")
    bench.run("up", bench.rig("busy"))
    os.killpg(bench.process.pid, getattr(signal, name))
    assert bench.process.wait(60) == 0
    order = [entry.get("path", entry["service"]) for entry in bench.journal("stop", "post")]
    assert set(order[:2]) == {"stimulate", "gate"}
    assert order[2:4] == ["/api/v1/rigs/busy/recording/stop", "record"]
    assert (set(order[4:7]), order[7:]) == ({"acquire", "analyze", "api"}, ["broker"])
    assert "saved busy.mcap" in bench.output()
    assert not bench.survivors()


def test_two_rigs_get_a_bus_each_and_share_one_api(bench):
    (bench.lab / "cardioloop.py").write_text("raise SystemExit('the working directory shadowed the package')")
    bench.run("up", bench.rig("one"), bench.rig("two"))
    starts = bench.journal("start")
    [api] = [entry for entry in starts if entry["service"] == "api"]
    briefs = until(lambda: bench.briefing("api"))["rigs"]
    buses = {rig["path"]: "{host}:{port}".format(**rig["address"]) for rig in briefs}
    assert len(set(buses.values())) == 2
    for rig, bus in buses.items():
        services = [entry["service"] for entry in starts if (entry["rigs"], entry["bus"]) == ([rig], [bus])]
        assert sorted(services) == sorted(SERVICES[:-1])
        assert bus in bench.output()
    assert f"http://127.0.0.1:{api['port']}" in bench.output()
    assert {entry["blas_threads"] for entry in starts} == {"1"}
    bench.process.terminate()
    bench.process.wait(60)
    assert not {"saved", "recorder"} & set(bench.output().split())


def test_a_killed_service_comes_back_and_the_others_run_on(bench):
    bench.run("up", bench.rig("one"))
    before = {entry["service"]: entry["pid"] for entry in bench.journal("start")}
    (bench.lab / "one.toml").unlink()
    psutil.Process(before.pop("analyze")).kill()
    [again] = until(lambda: bench.journal("start")[7:])
    assert again["service"] == "analyze"
    assert set(bench.survivors()) == {*before.values(), again["pid"]}
    until(lambda: (bench.briefing("analyze") or {}).get("pid") == again["pid"])
    assert bench.briefing("analyze")["rigs"][0]["text"].startswith('name = "one"')


def test_killing_the_supervisor_leaves_no_process_and_no_file_even_if_a_service_hangs(bench):
    bench.run("demo", "langendorff", HANGS="gate")
    bench.process.kill()
    until(lambda: not bench.survivors())
    assert {entry["service"] for entry in bench.journal("stop")} == set(SERVICES) - {"gate"}
    assert not list(bench.lab.iterdir())


def test_a_refusal_at_the_first_start_ends_everything_with_its_message_once(bench):
    bench.start("up", bench.rig("one"), "--no-browser", REFUSES="analyze record")
    assert bench.process.wait(60) == 2
    assert bench.output().count("There is no channel 'V9'.") == 1
    assert "Traceback" not in bench.output()
    assert not bench.survivors()


@posix_only
def test_the_browser_is_sent_to_the_console(bench):
    browser, visited = bench.folder / "browser", bench.folder / "visited"
    browser.write_text(f'#!/bin/sh\necho "$1" > "{visited}"\n')
    browser.chmod(0o755)
    bench.start("demo", BROWSER=str(browser))
    url = until(lambda: visited.exists() and visited.read_text().strip())
    [api] = [entry for entry in bench.journal("start") if entry["service"] == "api"]
    assert url == f"http://127.0.0.1:{api['port']}"


@pytest.mark.parametrize(
    ("option", "names", "expected"),
    [("--only", "record, API", {"record", "api"}), ("--without", "api,record,gate", set(SERVICES[:4]))],
)
def test_only_the_chosen_services_run_here_and_they_use_the_files_own_bus(bench, option, names, expected):
    file = bench.rig("one")
    with ExitStack() as claims:
        port = claim_buses([load_rig(bench.lab / file)], 0, claims)["one"].port
    with (bench.lab / file).open("a") as text:
        text.write(f"\n[bus]\nport = {port}")
    bench.start("up", file, option, names, "--no-browser", "--log-format", "json")
    until(lambda: "Ctrl-C" in bench.output() and len(bench.journal("start")) == len(expected))
    bench.process.terminate()
    assert bench.process.wait(60) == 0
    starts = bench.journal("start")
    assert {entry["service"] for entry in starts} == expected
    assert {entry["bus"][0] for entry in starts if entry["bus"]} == {f"127.0.0.1:{port}"}
    assert {json.loads(line)["service"] for line in bench.output().splitlines()} == {"up"}


def test_a_rig_that_is_refused_in_a_folder_leaves_the_others_running(bench):
    bench.start("up", ".", "--no-browser")
    until(lambda: "Console: " in bench.output())
    assert "none yet" in bench.output()
    for name in ("one", "refused"):
        bench.rig(name)
    [notice] = until(lambda: (bench.briefing("api") or {}).get("notices"))
    assert "There is no channel 'V9'." in notice["text"]
    assert [rig["path"] for rig in bench.briefing("api")["rigs"]] == [str(bench.lab / "one.toml")]
    until(lambda: len(bench.survivors()) == 7)
    assert len([entry for entry in bench.journal("start") if entry["service"] == "api"]) == 1
