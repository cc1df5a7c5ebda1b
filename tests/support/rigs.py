"""Whole rigs, as real processes under `cardioloop up`."""

import os
import signal
import subprocess
import sys
from contextlib import contextmanager, suppress

import httpx
import psutil

from tests.support.waiting import free_port, wait_for

VIRTUAL = 'species = "rabbit"\n[source]\nkind = "virtual"\n'


class Lab:
    """`cardioloop ARGUMENTS`, run in `folder`. Use it as a context manager."""

    def __init__(self, folder, *arguments):
        self.folder = folder
        port = free_port()
        self.url = f"http://127.0.0.1:{port}"
        self._log = folder / "up.log"
        command = [sys.executable, "-m", "cardioloop", *map(str, arguments), "--port", str(port), "--no-browser"]
        with self._log.open("w") as log:
            self.process = subprocess.Popen(command, cwd=folder, stdout=log, stderr=log, stdin=subprocess.DEVNULL)
        self.http = httpx.Client(base_url=f"{self.url}/api/v1", timeout=20, trust_env=False)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.http.close()
        family = self.family()
        self.process.terminate()
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(30)
        self.kill(family)

    def log(self):
        return self._log.read_text()

    def family(self):
        """The supervisor and every process that it started."""
        if self.process.poll() is not None:
            return []
        parent = psutil.Process(self.process.pid)
        return [parent, *parent.children(recursive=True)]

    def kill(self, family):
        for member in family:
            with suppress(psutil.NoSuchProcess):
                member.kill()
        self.process.wait()

    def rig(self, name):
        """The named rig, once it is healthy."""
        rig = LiveRig(self, name)
        rig.wait(lambda status: status["healthy"], timeout_s=120)
        return rig


class LiveRig:
    def __init__(self, lab, name):
        self.lab, self._base = lab, f"/rigs/{name}"

    def status(self):
        return self.lab.http.get(self._base).raise_for_status().json()

    def wait(self, condition, timeout_s=60):
        """The first status that meets the condition."""
        last = None

        def met():
            nonlocal last
            assert self.lab.process.poll() is None, self.lab.log()
            with suppress(httpx.TransportError):
                last = self.status()
                return condition(last)

        wait_for(met, timeout_s, lambda: f"{last}\n{self.lab.log()}")
        return last

    def run_for(self, duration_s):
        """Wait until this much more signal has come, and return the stream time."""
        start_s = self.wait(lambda status: status["time_s"] is not None)["time_s"]
        return self.wait(lambda status: (status["time_s"] or 0) >= start_s + duration_s, duration_s + 60)["time_s"]

    def events(self, kind, since_s=0):
        response = self.lab.http.get(f"{self._base}/events", params={"kind": kind, "since_s": since_s})
        return response.raise_for_status().json()

    def times(self, kind, since_s=0):
        return [event["time_s"] for event in self.events(kind, since_s)]

    def send(self, route, body=None, method="POST"):
        return self.lab.http.request(method, f"{self._base}/{route}", json=body)

    def post(self, route, body=None, method="POST"):
        response = self.send(route, body, method)
        assert response.is_success, f"{route}: {response.status_code} {response.text}"
        return response.json()

    def set_heart(self, **change):
        return self.post("virtual-heart", change, "PATCH")

    def pace(self, rate_hz=8, **settings):
        """Arm, and wait for the second pulse, which is too weak to capture."""
        since_s = self.wait(lambda status: status["healthy"])["time_s"]
        wait_for(lambda: self.send("stimulator/arm").is_success)
        protocol = {"protocol": "fixed", "rate_hz": rate_hz, "amplitude_ma": 0.1}
        self.post("stimulator/start", protocol | settings)
        wait_for(lambda: len(self.times("stimulus", since_s)) >= 2)

    def pid(self, service):
        return self.wait(lambda status: status["services"][service]["pid"])["services"][service]["pid"]

    def restart(self, service):
        """Kill a service, and wait for the rig to be healthy with its successor."""
        pid = self.pid(service)
        os.kill(pid, signal.SIGKILL)
        return self.wait(lambda status: status["healthy"] and status["services"][service]["pid"] != pid)

    @contextmanager
    def frozen(self, service):
        pid = self.pid(service)
        os.kill(pid, signal.SIGSTOP)
        try:
            yield
        finally:
            with suppress(ProcessLookupError):
                os.kill(pid, signal.SIGCONT)


@contextmanager
def running_rig(folder, text=VIRTUAL, name="bench"):
    """A healthy rig whose file is `text`, after its name."""
    (folder / "rig.toml").write_text(f'name = "{name}"\n{text}')
    with Lab(folder, "up", "rig.toml") as lab:
        yield lab.rig(name)
