"""The client against a rig in memory, on a clock that moves only when the client sleeps."""

from types import SimpleNamespace

import httpx
import pytest

import cardioloop
from cardioloop.client import disarming, following, recordings, waiting


class FakeRig:
    """`answers` overrules routes. A list is used up a request at a time, and an exception in it is raised."""

    def __init__(self):
        self.now_s, self.began_s, self.pid, self.flowing = 100.0, 0.0, 1, True
        self.requests, self.answers, self.events = [], {}, []
        self.stimulator = {"state": "disarmed", "result": None, "reason": None, "protocol": None}
        self.recording = {"state": "idle", "active": False, "path": None, "alarms": []}
        self.experiment = {"state": "idle", "id": None}
        self.readings, self.reachable = {"heart_rate_bpm": 60.0}, True
        self._plans = []

    def at(self, time_s, action=None, **changes):
        self._plans.append((time_s, action or (lambda: vars(self).update(changes))))

    def emit(self, kind, time_s, late_s=0.0, **fields):
        self.at(time_s + late_s, lambda: self.events.append({"kind": kind, "time_s": time_s, **fields}))

    def sleep(self, duration_s):
        self.now_s += duration_s
        for plan in sorted((plan for plan in self._plans if plan[0] <= self.now_s), key=lambda plan: plan[0]):
            self._plans.remove(plan)
            plan[1]()

    def commands(self):
        return [request.url.path.split("/rig/")[1] for request in self.requests if request.method != "GET"]

    def handle(self, request):
        self.requests.append(request)
        if not self.reachable:
            raise httpx.ConnectError("refused")
        route = request.url.path.removeprefix("/api/v1/rigs").removeprefix("/rig").removeprefix("/")
        answer = self.answers[route].pop(0) if self.answers.get(route) else self._answer(route, request.url)
        if isinstance(answer, BaseException):
            raise answer
        return answer if isinstance(answer, httpx.Response) else httpx.Response(200, json=answer)

    def _answer(self, route, url):
        if route == "":
            return [self._status()] if url.path.endswith("/rigs") else self._status()
        if route == "events":
            kind, since_s = url.params.get("kind"), float(url.params.get("since_s", 0))
            found = [event for event in self.events if event["kind"] == kind and event["time_s"] >= since_s]
            return sorted(found, key=lambda event: event["time_s"])
        states = {"arm": "armed", "start": "pacing", "stop": "armed", "disarm": "disarmed"}
        if route.startswith("stimulator/") and (state := states.get(route.split("/")[1])):
            self.stimulator |= {"state": state} | ({"result": None} if state == "pacing" else {})
            return self.stimulator
        if route.startswith("recording/"):
            active = route.endswith("start")
            self.recording |= {"state": "recording" if active else "idle", "active": active, "path": "/data/a.mcap"}
            return self.recording
        return self.experiment if route.startswith("experiment") else {"state": "done"}

    def _status(self):
        return {
            "name": "rig",
            "time_s": self.now_s - self.began_s if self.flowing else 100.0,
            "heart_rate_bpm": self.readings.get("heart_rate_bpm"),
            "readings": self.readings,
            "alarms": [] if self.flowing else ["No samples are arriving."],
            "services": {name: {"state": "running", "pid": self.pid} for name in ("api", "analyze", "stimulate")},
            "stimulator": self.stimulator,
            "experiment": self.experiment,
            "recording": self.recording,
        }


@pytest.fixture
def fake(monkeypatch):
    fake = FakeRig()
    clock = SimpleNamespace(monotonic=lambda: fake.now_s, time=lambda: fake.now_s, sleep=fake.sleep)
    for module in disarming, following, recordings, waiting:
        monkeypatch.setattr(module, "time", clock)
    transport = httpx.MockTransport(fake.handle)
    monkeypatch.setattr(httpx.Client, "_init_transport", lambda *_, **__: transport)
    return fake


@pytest.fixture
def api(fake):
    with cardioloop.connect(patience_s=5) as api:
        yield api


@pytest.fixture
def rig(api):
    return api.rig()
